# Each time that a sample is used, it is measured anew, with noise, data.dropped_* and the faults below.
# Each number is the fault at its worst. Delays are in units of the time from the centre to the sensors.
_target_: ringtomo.data.showing.ScanShowing
instrument:
  _target_: ringtomo.physics.instrument.Instrument
  delay: 0.0 # a delay added to every pick; or a range, as [0,0.1]
  nail_delay: 0.0 # the standard deviation of each sensor's own delay
  position_error: 0.0 # the standard deviation of a sensor's position, in radii
  wild: 0.0 # the fraction of the picks that are outliers
  faint: 0.0 # noise as a fraction of the RMS traveltime anomaly; or a range, as [0.02,0.5]
