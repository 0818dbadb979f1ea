# @package _global_
# Train a net like pretrained:lines, the default for refraction lines.
defaults:
  - override /model: corrector
  - override /phantom: ground
  - override /simulator: line
  - override /showing: scan
  - override /schedule: decay

model: { net: { size: 32 } }
data: { n_train: 10688, n_val: 256, n_test: 256 }
schedule: { epochs: 13, batch_size: 32, learning_rate: 3.0e-3, warmup_steps: 100 }
trainer: { precision: auto }
