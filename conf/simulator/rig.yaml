# The sensors, pairs and outline of acquisition.like=FILE.
_target_: ringtomo.physics.rig.RigSimulator
grid: 80 # the number of nodes along a side of the solver's grid, if the rig were square
scheme: factored # the eikonal solver's scheme: zhao (first order) or factored (more accurate)
