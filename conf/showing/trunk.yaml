# A new measurement at each showing. These are the worst faults; each reading draws its own.
# Delays are in units of the time that sound wood takes from the centre to the bark.
_target_: ringtomo.trees.showing.TrunkShowing
instrument:
  _target_: ringtomo.physics.instrument.Instrument
  delay: [-0.25, 0.6] # in every pick
  nail_delay: 0.08 # the standard deviation of each sensor's own
  noise: 0.08 # that of a pick, as a share of its time
  position_error: 0.03 # that of a position, in radii
  missing: 0.45 # the share of the pairs with no pick
  one_way: 0.15 # the share of the readings that have each pair one way only
  wild: 0.06 # the share of the picks that are far off
