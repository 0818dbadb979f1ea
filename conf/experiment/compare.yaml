# @package _global_
# Common data for comparing nets; docs/results.md gives the rest of each command.
defaults:
  - override /schedule: decay

simulator: { scheme: factored }
data: { n_train: 12288, n_val: 256, n_test: 1024 }
trainer: { precision: auto }
