# The U-Net for any contrast and noise, which scales and denoises each sample by its own delays.
optimizer: muon
loss: log_relative
views: 8
module:
  _target_: ringtomo.InverseModule
net:
  _target_: ringtomo.nets.AdaptiveUNet
  channels: 32 # the width of the net
  size: null # pixels per side; by default 64 for the paper's 80 radii
  n_bins: 16 # the ranges of offsets that are back-projected apart
  depth: 2 # residual blocks at each of the two coarsest levels
  legs: true # show it the straight legs of the rays
