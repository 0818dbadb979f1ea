# A U-Net for any contrast and noise. It denoises each sample, and scales it by its own RMS anomaly.
optimizer: muon
loss: log_relative
views: 8
module:
  _target_: ringtomo.InverseModule
net:
  _target_: ringtomo.nets.AdaptiveUNet
  channels: 32 # the number of channels at the U-Net's finest level
  size: null # the U-Net's pixels along a side; by default 64 for the paper's 80 pixels along a radius
  n_bins: 16 # the number of ranges of source-receiver offset that are back-projected separately
  depth: 2 # the number of residual blocks at each of the two coarsest levels
  legs: true # whether the net also gets the straight parts of the rays as input
