# A new measurement at each showing. These are the worst faults; each reading draws its own.
# Delays are in units of the time that sound wood takes from the centre to the bark.
_target_: ringtomo.trees.showing.TrunkShowing
instrument:
  _target_: ringtomo.physics.instrument.Instrument
  delay: [-0.04, 0.45] # in every pick; half are under 0.13
  nail_delay: 0.08 # the standard deviation of each sensor's own
  noise: 0.08 # that of a pick, as a share of its time
  position_error: 0.03 # that of a position, in radii
  missing: 0.45 # the share of the pairs with no pick
  one_way: 0.15 # the share of the readings that have each pair one way only
  wild: 0.06 # the share of the picks that are far off
  misplaced: 0.12 # how far one or two sensors stand from their noted places, in radii
  late: 0.5 # the delay of the waves that a flaw weakens
  lost: 0.12 # the share of the readings in which such waves give no pick
