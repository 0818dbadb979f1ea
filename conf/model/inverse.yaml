# The paper's inverse net, from the times to the medium (Algorithm 2).
module:
  _target_: ringtomo.InverseModule
net:
  _target_: ringtomo.nets.InverseNet
  channels: 30 # the number of channels in the net's layers
  n_layers: 6 # the number of convolutions in each stack
  filter_channels: 4 # the number of channels in the filter after the back-projection
  filter_layers: 5 # the number of layers in that filter
  skip: ${additions.skip}
