# @package _global_
# A net for the rig of acquisition.like=FILE, in minutes on a laptop.
defaults:
  - override /model: unrolled
  - override /phantom: shapes
  - override /simulator: rig
  - override /showing: scan
  - override /schedule: decay

warm_start: pretrained:survey
noise: [0.001, 0.005, 0.02]
data: { n_train: 4096, n_val: 96, n_test: 256, dropped_sensors: 0.03, dropped_pairs: 0.1 }
schedule: { epochs: 4, batch_size: 16, learning_rate: 3.0e-3, warmup_steps: 30 }
# Most of a step is the solver's, on a CPU, so a rank for each core does more than a GPU would.
trainer: { accelerator: cpu, devices: 2, precision: auto }
