# The paper's Algorithm 1.
task: forward
net:
  _target_: ringtomo.nets.ForwardNet
  channels: 30 # the width of the net
  n_layers: 6 # convolutions in each stack
