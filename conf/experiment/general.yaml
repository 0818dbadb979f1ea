# @package _global_
# The training settings of pretrained:unet-general. Its model card gives the commands.
defaults:
  - override /model: adaptive
  - override /phantom: general
  - override /schedule: decay

simulator: { scheme: factored, grid: 240 }
noise: [0, 0.0003, 0.003, 0.012, 0.02, 0.025, 0.05]
showing: { spared: 0.6 }
data: { n_train: 20480, n_val: 512, n_test: 1024, dropped_sensors: 0.1, dropped_pairs: 0.1 }
schedule: { epochs: 16, learning_rate: 3.0e-3 }
trainer: { precision: auto, check_val_every_n_epoch: 4 }
