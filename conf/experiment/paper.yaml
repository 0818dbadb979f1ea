# @package _global_
# The paper as published: 500 epochs, and none of our additions.
defaults:
  - override /schedule: paper

data: { n_train: 16384, n_val: 1024, n_test: 4096 }
additions: { skip: false, scale: false, rotate: false, reflect: false, fresh_noise: false }
