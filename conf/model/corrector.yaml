# One pass of a net over the statistical model's maps of a section.
optimizer: muon
loss: log_mse
views: 8
net:
  _target_: ringtomo.nets.CorrectorNet
  channels: 32 # the width of the net
  size: 40 # its cells along each side of the section
