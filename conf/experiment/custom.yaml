# @package _global_
# Train a net for your own rig, read from acquisition.like=FILE, in minutes on a laptop.
defaults:
  - override /model: corrector
  - override /phantom: shapes
  - override /simulator: rig
  - override /showing: scan
  - override /schedule: decay

warm_start: [pretrained:sections, pretrained:lines, pretrained:survey]
noise: [0.001, 0.005, 0.02]
data: { n_train: 768, n_val: 32, n_test: 32, dropped_sensors: 0.03, dropped_pairs: 0.1 }
schedule:
  epochs: ${oc.select:model.epochs,14}
  batch_size: 16
  learning_rate: 4.0e-3
  warmup_steps: 20
trainer: { precision: auto }
