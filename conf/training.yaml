# @package _global_
# The settings of a training run. ringtomo-generate shares them, so that an experiment's data set
# can be made ahead of it.
defaults:
  - _self_
  - /model: inverse
  - /data: hdf5
  - /phantom: mixture
  - /schedule: paper
  - /logger: csv
  - /experiment: null
  - /recipe: null
  - /study: null
  - /search: null
  - /cluster: null

name: null # for dashboards and reports; by default the run folder's
seed: 0 # initialisation, order, augmentation and training noise
noise: 0.0 # 0.02 is 2% of the total time; [0,0.1] draws each sample's level
resume: null # a run folder, a checkpoint, or auto
weights: null # start a new run from these: a checkpoint, a run folder or pretrained:NAME
compile: false # torch.compile the net
test_sets: {} # further test sets by name, each as changes to phantom, simulator, noise or data

simulator:
  n_sensors: 160
  n_rho: 80
  grid: 160
  scheme: zhao # or factored
  background: 1.0 # or its values from the centre to the rim, as [1.2,1]

additions: # to the paper's method; experiment=paper turns them off
  skip: true
  scale: true
  rotate: true
  reflect: true
  fresh_noise: true

trainer: # +trainer.NAME=VALUE passes any other option of Lightning's Trainer
  accelerator: auto
  devices: 1
  num_nodes: 1
  precision: 32-true # auto: bf16-mixed where the device has it
  max_epochs: null # by default the schedule's
  log_every_n_steps: 50
