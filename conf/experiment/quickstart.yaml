# @package _global_
# The paper's sizes and net, for a few minutes on a laptop.
defaults:
  - override /schedule: quickstart

data: { n_train: 3072, n_val: 128, n_test: 512 }
