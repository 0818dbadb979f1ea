# Sections of any outline, in which speed may depend on direction.
_target_: ringtomo.trees.simulator.WoodSimulator
grid: 64 # the solver's nodes along a side
