# The sensors, pairs and outline of acquisition.like=FILE.
_target_: ringtomo.physics.rig.RigSimulator
grid: 80 # nodes along a side, were the rig square
scheme: factored # or zhao, which is of first order
