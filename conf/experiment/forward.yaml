# @package _global_
# Train the paper's forward net, in a few minutes on a laptop.
defaults:
  - override /model: forward
  - override /schedule: decay

model: { optimizer: muon, loss: log_mse }
schedule: { epochs: 16 }
data: { n_train: 4096, n_val: 64, n_test: 512 }
