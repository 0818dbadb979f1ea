# The cross-entropy of damage, and the weights of the trunk net's other outputs beside it.
_target_: ringtomo.trees.training.TrunkLoss
speed: 2.0
spread: 0.02
times: 1.0
interval: 1.0
