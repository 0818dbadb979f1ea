# @package _global_
# Common data for comparing nets; docs/results.md gives the rest of each command.
# On the paper's grid of 160, a good net learns the grid's own errors.
defaults:
  - override /schedule: decay

simulator: { scheme: factored, grid: 240 }
data: { n_train: 12288, n_val: 256, n_test: 1024 }
trainer: { precision: auto }
