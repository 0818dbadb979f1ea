# @package _global_
# The run that made pretrained:sections, the default net for a section.
defaults:
  - override /model: corrector
  - override /phantom: sections
  - override /simulator: sections
  - override /showing: scan
  - override /schedule: decay

data: { n_train: 24576, n_val: 256, n_test: 512 }
schedule: { epochs: 12, batch_size: 32, learning_rate: 3.0e-3, warmup_steps: 100 }
trainer: { precision: auto }
