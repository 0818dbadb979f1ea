# A new measurement at each showing, with noise and data.dropped_*, and these further faults at worst.
# Delays are in units of the time from the centre to the sensors.
_target_: ringtomo.data.showing.ScanShowing
instrument:
  _target_: ringtomo.physics.instrument.Instrument
  delay: 0.0 # in every pick; or a range, as [0,0.1]
  nail_delay: 0.0 # the standard deviation of each sensor's own
  position_error: 0.0 # that of a position, in radii
  wild: 0.0 # the share of the picks that are far off
  faint: 0.0 # noise as a share of the RMS anomaly; or a range, as [0.02,0.5]
