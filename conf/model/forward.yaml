# The paper's forward net, from the medium to the times (Algorithm 1).
task: forward
module:
  _target_: ringtomo.ForwardModule
net:
  _target_: ringtomo.nets.ForwardNet
  channels: 30 # the number of channels in the net's layers
  n_layers: 6 # the number of convolutions in each stack
stand_in: # the fallback for a rig of your own
  module:
    _target_: ringtomo.training.direct.DirectForwardModule
  net:
    _target_: ringtomo.nets.DirectForwardNet
    width: 512 # the width of the hidden layers
