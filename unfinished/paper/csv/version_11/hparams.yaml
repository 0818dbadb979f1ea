callbacks:
  progress:
    _target_: ringtomo.training.callbacks.Progress
    refresh_rate: 10
  pictures:
    _target_: ringtomo.training.callbacks.Pictures
    seconds: 3600
  throughput:
    _target_: ringtomo.training.callbacks.Throughput
  checkpoints:
    _target_: ringtomo.training.callbacks.Checkpoints
    monitor: null
    mode: null
  guard:
    _target_: ringtomo.training.callbacks.Guard
  schedule:
    _target_: ringtomo.training.callbacks.StagedSchedule
    stages:
    - epochs: 100
      batch_size: 32
      learning_rate: 0.001
    - epochs: 50
      batch_size: 64
      learning_rate: 0.001
    - epochs: 50
      batch_size: 128
      learning_rate: 0.001
    - epochs: 50
      batch_size: 256
      learning_rate: 0.001
    - epochs: 50
      batch_size: 512
      learning_rate: 0.001
    - epochs: 50
      batch_size: 512
      learning_rate: 0.00031622776601683794
    - epochs: 50
      batch_size: 512
      learning_rate: 0.0001
    - epochs: 50
      batch_size: 512
      learning_rate: 3.1622776601683795e-05
    - epochs: 50
      batch_size: 512
      learning_rate: 1.0e-05
    warmup_steps: 0
  seed:
    _target_: ringtomo.training.callbacks.SeedEachStep
    seed: 0
data:
  kind: hdf5
  path: null
  dir: data
  seed: 0
  dropped_sensors: 0.0
  dropped_pairs: 0.0
  reuse: 1
  workers: auto
  overfit: false
  n_train: 16384
  n_val: 1024
  n_test: 4096
overwrite: false
name: null
seed: 0
noise: 0.0
resume: outputs/paper
weights: null
compile: false
test_sets: {}
model:
  task: inverse
  optimizer: nadam
  loss: mse
  views: 1
  module:
    _target_: null
  net:
    _target_: ringtomo.nets.InverseNet
    channels: 30
    n_layers: 6
    filter_channels: 4
    filter_layers: 5
    skip: false
optimizer:
  _target_: torch.optim.NAdam
lr_scheduler:
  _target_: null
loss:
  _target_: ringtomo.training.losses.SquaredError
additions:
  skip: false
  scale: false
  rotate: false
  reflect: false
  fresh_noise: false
trainer:
  accelerator: auto
  devices: 1
  num_nodes: 1
  precision: 32-true
  max_epochs: null
  log_every_n_steps: 50
  check_val_every_n_epoch: 5
simulator:
  _target_: ringtomo.physics.simulator.Simulator
  n_sensors: 160
  n_rho: 80
  grid: 160
  scheme: zhao
  background: 1.0
showing:
  _target_: ringtomo.data.ring.RingShowing
phantom:
  _target_: ringtomo.physics.phantoms.Ellipses
  family: mixture
  n_ellipses: 4
schedule:
  warmup_steps: 0
  stages:
  - epochs: 100
    batch_size: 32
    learning_rate: 0.001
  - epochs: 50
    batch_size: 64
    learning_rate: 0.001
  - epochs: 50
    batch_size: 128
    learning_rate: 0.001
  - epochs: 50
    batch_size: 256
    learning_rate: 0.001
  - epochs: 50
    batch_size: 512
    learning_rate: 0.001
  - epochs: 50
    batch_size: 512
    learning_rate: 0.00031622776601683794
  - epochs: 50
    batch_size: 512
    learning_rate: 0.0001
  - epochs: 50
    batch_size: 512
    learning_rate: 3.1622776601683795e-05
  - epochs: 50
    batch_size: 512
    learning_rate: 1.0e-05
logger:
  kind: csv
