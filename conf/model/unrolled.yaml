# A net for any layout, with the solver in its loop.
optimizer: muon
loss: log_mse
views: 8
module:
  _target_: ringtomo.training.unrolled.UnrolledModule
net:
  _target_: ringtomo.nets.UnrolledNet
  channels: 32 # the width of the net
  stages: 2 # how often the rays are traced and the picture is corrected
  size: 40 # the picture's nodes along a side, were the rig square
