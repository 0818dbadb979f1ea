# The trunk net's loss: the cross-entropy of damage, plus a weighted term for each other output.
_target_: ringtomo.trees.training.TrunkLoss
speed: 2.0 # the weight of the speed's squared error
spread: 0.02 # the weight of the Gaussian likelihood, which trains the speed's uncertainty
times: 1.0 # the weight of the error in the times of the pairs that were not picked
interval: 1.0 # the weight of the pinball loss for the damaged area's 90% interval
