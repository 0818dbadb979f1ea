# The paper's Algorithm 1.
task: forward
optimizer: nadam
loss: mse
views: 1
net:
  _target_: ringtomo.nets.ForwardNet
  channels: 30
  n_layers: 6
