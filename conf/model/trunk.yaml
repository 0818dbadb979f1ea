# One net for any ring of 6 to 32 sensors; experiment=trunk gives it its data.
task: trunk
optimizer: muon
loss: trunk
module:
  _target_: ringtomo.trees.training.TrunkModule
net:
  _target_: ringtomo.nets.TrunkNet
  pair_channels: 64
  pair_layers: 6
  channels: 24
