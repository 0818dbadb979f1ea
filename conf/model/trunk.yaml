# One net for any ring of 6 to 32 sensors; experiment=trunk gives it its data.
task: trunk
optimizer: muon
loss: trunk
module:
  _target_: ringtomo.trees.training.TrunkModule
net:
  _target_: ringtomo.nets.TrunkNet
  pair_channels: 64 # the width of the part that sees pairs of sensors
  pair_layers: 6 # its depth
  channels: 24 # the width of the net
