# A null takes the value of the checkpoint's own run; for a shipped net, of the mixture of 4 without noise.
defaults:
  - command
  - _self_
  - data: null
  - phantom: null
  - loss: null
  - callbacks: testing
  - logger: csv

checkpoint: null # a file, a run folder, or a shipped net such as pretrained:unet-general; [A,B,C] is an ensemble
trust: [] # modules whose classes the checkpoint may name
repeat: null # the folder of an evaluation that is to be done again
name: null # for dashboards and reports; by default the run folder's
noise: null # on a file, none unless given
keep_answers: false # write every sample's answer and interval to answers.h5
report: false # end a sweep with ringtomo-report on its folder
test_sets: {} # further test sets by name, each as changes to phantom, simulator, noise or data

model:
  views: null # rotated and mirrored views that are averaged
  draws: null # of a net that samples: how many give its mean and its interval
  module:
    _target_: null # the LightningModule, if it is your own
  net:
    _target_: null # needed only for a net of your own

data:
  _target_: ringtomo.OnlineDataModule # simulates as it goes; data=hdf5 keeps the samples
  path: null # an HDF5 file with a test group
  width: null # for your own file of a rig's samples, its maps' extent along x in metres
  axes: null # and those of one map, if they are not [x,y]
  centre: null # and where its middle lies, if not in the middle of the sensors
  dir: data # where they are kept
  n_test: null # how many samples
  seed: null # which samples
  dropped_sensors: null # the greatest share of the sensors that give no pick
  dropped_pairs: null # and of the pairs
  kept_sensors: null # use only so many sensors, evenly spread; 0 is all
  workers: auto # processes that prepare batches

phantom:
  _target_: null # the family of media; phantom=NAME chooses a shipped one
  n_ellipses: null # for those made of ellipses

loss:
  _target_: null # the loss that is reported

showing:
  _target_: null # what is done to samples before the net sees them

simulator:
  _target_: null # what makes the samples
  grid: null # its nodes along a side
  scheme: null # zhao or factored

trainer:
  accelerator: auto # cpu, gpu or mps
  devices: 1 # how many on each machine
  num_nodes: 1 # how many machines
  precision: 32-true # or bf16-mixed, or auto

hydra:
  job:
    name: evaluate
  help:
    header: "ringtomo-evaluate CHECKPOINT [KEY=VALUE ...]\n\nTest a trained net again, perhaps on other data."
    footer: See docs/training.md.
