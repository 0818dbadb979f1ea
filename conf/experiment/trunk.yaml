# @package _global_
# Train the net for tree trunks. Change the phantom and instrument settings for another material.
defaults:
  - override /model: trunk
  - override /phantom: trunk
  - override /simulator: wood
  - override /showing: trunk
  - override /schedule: decay

data: { n_train: 49152, n_val: 1024, n_test: 2048 }
schedule: { epochs: 12, batch_size: 32, learning_rate: 3.0e-3 }
