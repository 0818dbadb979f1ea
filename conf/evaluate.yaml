# The settings of ringtomo-evaluate. A null takes its value from the checkpoint's training run.
# A shipped net is tested on a mixture of 4 ellipses without noise.
defaults:
  - command
  - _self_
  - data: null
  - phantom: null
  - loss: null
  - callbacks: testing
  - logger: csv

checkpoint: null # the net to test: a checkpoint file, a run folder, or a shipped net such as pretrained:unet-general; [A,B,C] is an ensemble
trust: [] # your own Python modules from which the checkpoint may import classes, as [my_nets]
repeat: null # the folder of an earlier evaluation, to run it again with the same settings
name: null # the run's name in dashboards and reports; by default the run folder's name
noise: null # noise added to the times, where 0.02 is 2%; by default as in training, or none with data.path
keep_answers: false # whether to write every test sample's prediction and interval to answers.h5
report: false # whether to run ringtomo-report on a sweep's folder when the sweep ends
test_sets: {} # extra test sets by name, each given as changes to phantom, simulator, noise or data

model:
  views: null # how many rotated and mirrored copies of each sample to predict and average
  draws: null # for a net with random output: how many draws give its mean and its interval
  module:
    _target_: null # the LightningModule's class; needed only for one of your own
  net:
    _target_: null # the net's class; needed only for one of your own

data:
  _target_: ringtomo.OnlineDataModule # the data module; this one simulates samples as needed, and data=hdf5 stores them
  path: null # an HDF5 data set with a test group, to test on in place of simulated samples
  width: null # for your own data file for a rig: the extent of its speed maps along x, in m
  axes: null # for your own data file: the order of a speed map's axes, if not [x,y]
  centre: null # for your own data file: the position of a map's centre, if not the middle of the sensors
  dir: data # the folder in which data=hdf5 stores simulated samples
  n_test: null # the number of test samples
  seed: null # the random seed that chooses the test samples
  dropped_sensors: null # each sample loses up to this fraction of its sensors
  dropped_pairs: null # each sample loses up to this fraction of its source-receiver pairs
  kept_sensors: null # use only this many sensors, evenly spread; 0 uses all
  workers: auto # the number of processes that prepare batches

phantom:
  _target_: null # the class that draws random media; phantom=NAME chooses a shipped one
  n_ellipses: null # the number of ellipses in each medium, for a phantom made of ellipses

loss:
  _target_: null # the class of the loss that is reported

showing:
  _target_: null # the class that adds noise and other faults to samples before the net sees them

simulator:
  _target_: null # the class that simulates the traveltimes
  grid: null # the number of nodes along a side of the solver's grid
  scheme: null # the eikonal solver's scheme: zhao (first order) or factored (more accurate)

trainer:
  accelerator: auto # the kind of device: auto, cpu, gpu or mps
  devices: 1 # the number of devices on each machine
  num_nodes: 1 # the number of machines
  precision: 32-true # the floating-point precision: 32-true, bf16-mixed, or auto for bf16-mixed where the device has it

hydra:
  job:
    name: evaluate
  help:
    header: "ringtomo-evaluate CHECKPOINT [KEY=VALUE ...]\n\nTest a trained net again, perhaps on other data."
    footer: See docs/reference/training.md.
