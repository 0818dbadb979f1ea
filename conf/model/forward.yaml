# The paper's Algorithm 1.
task: forward
module:
  _target_: ringtomo.ForwardModule
net:
  _target_: ringtomo.nets.ForwardNet
  channels: 30 # the width of the net
  n_layers: 6 # convolutions in each stack
stand_in: # on a rig of your own
  module:
    _target_: ringtomo.training.direct.DirectForwardModule
  net:
    _target_: ringtomo.nets.DirectForwardNet
    width: 512 # of its hidden layers
