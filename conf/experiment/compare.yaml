# @package _global_
# The data on which nets are compared; docs/reference/results.md gives the rest of each command.
# The solver is finer than the paper's, since on its grid of 160 a good net learns the solver's errors.
defaults:
  - override /schedule: decay

simulator: { scheme: factored, grid: 240 }
data: { n_train: 12288, n_val: 256, n_test: 1024 }
trainer: { precision: auto }
