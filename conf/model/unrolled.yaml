# A net for any layout of sensors, which runs the solver between its stages.
optimizer: muon
loss: log_mse
views: 8
module:
  _target_: ringtomo.training.unrolled.UnrolledModule
net:
  _target_: ringtomo.nets.UnrolledNet
  channels: 32 # the number of channels at the net's finest level
  stages: 2 # how many times the rays are traced and the image is corrected
  size: 40 # the image's nodes along a side, if the rig were square
