# The settings of a training run. Each name in `defaults` is a folder here, with a file for each
# choice. The choices from `experiment` on can override any of the settings before them.
defaults:
  - command
  - _self_
  - simulator: ring # listed first, so that a user's own model, data or phantom config can change it
  - showing: ring
  - model: inverse
  - data: hdf5
  - phantom: mixture
  - optimizer: null
  - lr_scheduler: null
  - loss: null
  - schedule: paper
  - callbacks: default
  - logger: csv
  - experiment: null
  - recipe: null
  - study: null
  - search: null
  - cluster: null
  - debug: null

name: null # the run's name in dashboards and reports; by default the run folder's name
seed: 0 # the random seed for the first weights, the samples' order, augmentation and training noise
noise: 0.0 # noise added to the times, where 0.02 is 2% of the total time; with [0,0.1], each sample draws its level from that range
resume: null # continue a stopped run: its folder, a checkpoint, or auto for the last checkpoint in this run's own folder
repeat: null # the folder of an earlier run, to train it again from the start with the same settings
trust: [] # your own Python modules from which a resumed or repeated run may import classes, as [my_nets]
weights: null # start a new run from the weights of a checkpoint file, a run folder or pretrained:NAME
warm_start: null # like weights, but skipped if they do not fit the net, and takes over no settings; from a list, the first that fits is used
compile: false # true compiles the net with torch.compile; cuda_graphs records its steps on a GPU and replays them
keep_answers: false # whether to write every test sample's prediction and interval to answers.h5
report: false # whether to run ringtomo-report on a sweep's folder when the sweep ends
test_sets: {} # extra test sets by name, each given as changes to phantom, simulator, noise or data

acquisition: # your own layout of sensors, for experiment=custom
  like: null # a scan from your rig; options for reading it go beside it, as acquisition.sensors=FILE

model: # defaults for what the chosen model's config leaves out
  task: inverse # inverse predicts the medium from the times, and forward the times from the medium
  optimizer: nadam # the name of the optimiser, unless optimizer= chooses another
  loss: mse # the name of the loss, unless loss= chooses another
  views: 1 # how many rotated and mirrored copies of each sample to predict and average, outside training
  draws: 1 # for a net with random output: how many draws give its mean and its interval
  module: { _target_: ringtomo.InverseModule } # the LightningModule's class
  net: { _target_: null } # the net's class, and that class's arguments
  stand_in: # the fallback module and net, used if the module above cannot take the simulator's samples
    module: { _target_: ringtomo.training.unrolled.UnrolledModule }

optimizer: { _target_: null } # the optimiser's class and arguments; by default the one that model.optimizer names
lr_scheduler: { _target_: null } # a learning-rate scheduler's class and arguments; by default the schedule sets the rate
loss: { _target_: null } # the loss's class and arguments; by default the one that model.loss names

additions: # our additions to the paper's method; experiment=paper turns them off
  skip: true # add skip connections to the net
  scale: true # divide the net's inputs and outputs by their typical size
  rotate: true # rotate training samples at random
  reflect: true # mirror training samples at random
  fresh_noise: true # draw new noise each time that a training sample is used

trainer: # +trainer.NAME=VALUE passes any other option of Lightning's Trainer
  accelerator: auto # the kind of device: auto, cpu, gpu or mps
  devices: 1 # the number of devices on each machine
  num_nodes: 1 # the number of machines
  precision: 32-true # the floating-point precision: 32-true, bf16-mixed, or auto for bf16-mixed where the device has it
  max_epochs: null # the number of epochs; by default the schedule's length
  log_every_n_steps: 50 # the number of steps between two entries in the log

hydra:
  job:
    name: train
  help:
    header: "ringtomo-train [KEY=VALUE ...]\n\nTrain a net and test it. Each of these groups takes a choice, as model=unet.\n\n$APP_CONFIG_GROUPS"
    footer: Add --multirun to sweep over KEY=A,B. See docs/reference/training.md.
