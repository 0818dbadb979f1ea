# @package _global_
# The run that made pretrained:survey, the unrolled net for any layout.
defaults:
  - override /model: unrolled
  - override /phantom: shapes
  - override /simulator: survey
  - override /showing: scan
  - override /schedule: decay

phantom: { contrast: [0.005, 0.6] }
showing: { instrument: { faint: [0.02, 0.5] } }
data: { n_train: 16384, n_val: 96, n_test: 256, dropped_sensors: 0.03, dropped_pairs: 0.1 }
schedule: { epochs: 5, batch_size: 24, learning_rate: 4.0e-3, warmup_steps: 50 }
trainer: { accelerator: cpu, precision: auto } # on the CPU, since the solver takes most of each step
