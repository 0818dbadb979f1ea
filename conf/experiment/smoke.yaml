# @package _global_
# A smoke test: train and test any model on a small ring, in seconds.
defaults:
  - override /schedule: smoke

simulator: { n_sensors: 16, n_rho: 8, grid: 32 }
data: { n_train: 33, n_val: 9, n_test: 11 } # odd, so that devices get uneven shares
trainer: { log_every_n_steps: 1 }
