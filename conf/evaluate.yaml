# A null takes the value of the checkpoint's own run; for a shipped net, of the mixture of 4 without noise.
defaults:
  - command
  - _self_
  - data: null
  - phantom: null
  - loss: null
  - callbacks: testing
  - logger: csv

checkpoint: null # a file, a run folder, or a shipped net such as pretrained:unet-general
name: null
noise: null # on a file, none unless given
test_sets: {}

model:
  views: null
  module:
    _target_: null
  net:
    _target_: null # needed only for a net of your own

data:
  kind: online
  path: null # an HDF5 file with a test group
  dir: data
  n_test: null
  seed: null
  dropped_sensors: null
  dropped_pairs: null
  workers: auto

phantom:
  _target_: null
  n_ellipses: null

loss:
  _target_: null

showing:
  _target_: null

simulator:
  _target_: null
  grid: null
  scheme: null

trainer:
  accelerator: auto
  devices: 1
  num_nodes: 1
  precision: 32-true

hydra:
  job:
    name: evaluate
