# @package _global_
# Train a net like pretrained:sections, the default for cross-sections of objects.
defaults:
  - override /model: corrector
  - override /phantom: sections
  - override /simulator: sections
  - override /showing: scan
  - override /schedule: decay

data: { n_train: 13056, n_val: 320, n_test: 320 }
schedule: { epochs: 18, batch_size: 32, learning_rate: 3.0e-3, warmup_steps: 100 }
trainer: { precision: auto }
