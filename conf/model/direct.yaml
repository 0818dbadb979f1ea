# From a rig's raw times straight to its map, with no physics inside.
optimizer: muon
loss: log_mse
epochs: 80 # in experiment=custom, since it starts from nothing
module:
  _target_: ringtomo.training.direct.DirectModule
net:
  _target_: ringtomo.nets.DirectNet
  width: 512 # of its hidden layers
