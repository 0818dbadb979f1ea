# The paper's Algorithm 2.
module:
  _target_: ringtomo.InverseModule
net:
  _target_: ringtomo.nets.InverseNet
  channels: 30 # the width of the net
  n_layers: 6 # convolutions in each stack
  filter_channels: 4 # the width of the filter after the back-projection
  filter_layers: 5 # its depth
  skip: ${additions.skip}
