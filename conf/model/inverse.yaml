# The paper's Algorithm 2.
task: inverse
optimizer: nadam # or muon
loss: mse # or log_mse
views: 1 # rotated and mirrored views averaged outside training
net:
  _target_: ringtomo.nets.InverseNet
  channels: 30
  n_layers: 6
  filter_channels: 4
  filter_layers: 5
  skip: ${additions.skip}
