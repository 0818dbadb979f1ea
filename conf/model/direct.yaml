# A net that maps a rig's raw times straight to its speed map, with no physics inside.
optimizer: muon
loss: log_mse
epochs: 80 # the length of experiment=custom for this net, which has no pretrained weights to start from
module:
  _target_: ringtomo.training.direct.DirectModule
net:
  _target_: ringtomo.nets.DirectNet
  width: 512 # the width of the hidden layers
