# Back-projections kept apart by direction, into a Cartesian U-Net; with the strong recipe.
optimizer: muon
loss: log_mse
views: 8
module:
  _target_: ringtomo.InverseModule
net:
  _target_: ringtomo.nets.UNet
  channels: 24 # the width of the net
  size: null # pixels per side; by default 64 for the paper's 80 radii
  n_bins: 16 # the ranges of offsets that are back-projected apart
