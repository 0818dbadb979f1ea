# @package _global_
# For the paper's studies on a CPU: a few minutes for each run.
defaults:
  - override /schedule: decay

model: { optimizer: muon, loss: log_mse }
schedule: { epochs: 10, warmup_steps: 30 }
data: { n_train: 2048, n_val: 32, n_test: 256 }
