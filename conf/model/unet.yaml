# A U-Net on a Cartesian grid, fed with separate back-projections. It trains as with recipe=strong.
optimizer: muon
loss: log_mse
views: 8
module:
  _target_: ringtomo.InverseModule
net:
  _target_: ringtomo.nets.UNet
  channels: 24 # the number of channels at the U-Net's finest level
  size: null # the U-Net's pixels along a side; by default 64 for the paper's 80 pixels along a radius
  n_bins: 16 # the number of ranges of source-receiver offset that are back-projected separately
