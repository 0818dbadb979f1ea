# One net for tree trunks with any ring of 6 to 32 sensors. Train it with experiment=trunk.
task: trunk
optimizer: muon
loss: trunk
module:
  _target_: ringtomo.trees.training.TrunkModule
net:
  _target_: ringtomo.nets.TrunkNet
  pair_channels: 64 # the number of channels in the part that compares pairs of sensors
  pair_layers: 6 # the number of layers in that part
  channels: 24 # the number of channels at the U-Net's finest level
