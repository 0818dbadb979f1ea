# Sections of any outline, in which speed may depend on direction.
_target_: ringtomo.trees.simulator.WoodSimulator
grid: 64 # the number of nodes along a side of the solver's grid
