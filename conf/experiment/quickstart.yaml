# @package _global_
# The paper's sizes and net, for a few minutes on a laptop. recipe=paper trains it as the paper does.
defaults:
  - override /schedule: quickstart

model: { optimizer: muon, loss: log_mse, views: 8 } # the same as recipe=strong
data: { n_train: 3072, n_val: 128, n_test: 512 }
