# Each time that a sample is used, it is measured anew. Each number is a fault at its worst, and each
# measurement draws its own amount.
# Delays are in units of the time that sound wood takes from the centre to the bark.
_target_: ringtomo.trees.showing.TrunkShowing
instrument:
  _target_: ringtomo.physics.instrument.Instrument
  delay: [-0.04, 0.45] # the range of the delay added to every pick; half of the draws are under 0.13
  nail_delay: 0.08 # the standard deviation of each sensor's own delay
  noise: 0.08 # the standard deviation of a pick, as a fraction of its time
  position_error: 0.03 # the standard deviation of a sensor's position, in radii
  missing: 0.45 # the fraction of the source-receiver pairs with no pick
  one_way: 0.15 # the fraction of the measurements in which each pair is picked in one direction only
  wild: 0.06 # the fraction of the picks that are outliers
  misplaced: 0.12 # how far one or two sensors stand from their recorded positions, in radii
  late: 0.5 # the extra delay of the picks whose waves a flaw weakens
  lost: 0.12 # the fraction of the measurements in which waves weakened by a flaw give no pick
