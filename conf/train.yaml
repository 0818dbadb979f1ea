# The settings of a training run. Each name in `defaults` is a folder here, with a file for each
# choice; an experiment and those after it are overlays on the rest.
defaults:
  - command
  - _self_
  - simulator: ring # first, so that a user's own model, data or phantom config can change it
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

name: null # for dashboards and reports; by default the run folder's
seed: 0 # initialisation, order, augmentation and training noise
noise: 0.0 # 0.02 is 2% of the total time; [0,0.1] draws each sample's level
resume: null # a run folder, a checkpoint, or auto
repeat: null # a run folder, whose run is to be done again from its start
trust: [] # modules whose classes the run of resume= or repeat= may name
weights: null # start a new run from these: a checkpoint, a run folder or pretrained:NAME
warm_start: null # the same, but only if they fit the net, and with none of their settings; of a list, the first that fit
compile: false # true is torch.compile; cuda_graphs records a net's steps on a GPU and replays them
keep_answers: false # write every test sample's answer and interval to answers.h5
report: false # end a sweep with ringtomo-report on its folder
test_sets: {} # further test sets by name, each as changes to phantom, simulator, noise or data

acquisition: # for experiment=custom
  like: null # a scan of your rig; the reader's options go beside it, as acquisition.sensors=FILE

model: # what a model's config leaves out
  task: inverse # from times to the medium, or forward
  optimizer: nadam # the choices that hold unless optimizer= or loss= makes another
  loss: mse # likewise
  views: 1 # rotated and mirrored views averaged outside training
  draws: 1 # of a net that samples: how many give its mean and its interval
  module: { _target_: ringtomo.InverseModule } # the LightningModule
  net: { _target_: null } # the net's class, and that class's arguments
  stand_in: # what takes their place if the module is not for the simulator's samples
    module: { _target_: ringtomo.training.unrolled.UnrolledModule }

optimizer: { _target_: null } # by default model.optimizer
lr_scheduler: { _target_: null } # by default the schedule sets the rate
loss: { _target_: null } # by default model.loss

additions: # to the paper's method; experiment=paper turns them off
  skip: true # skip connections in the net
  scale: true # inputs and outputs are divided by their typical size
  rotate: true # training samples are turned at random
  reflect: true # and mirrored
  fresh_noise: true # and get new noise each time

trainer: # +trainer.NAME=VALUE passes any other option of Lightning's Trainer
  accelerator: auto # cpu, gpu or mps
  devices: 1 # how many on each machine
  num_nodes: 1 # how many machines
  precision: 32-true # auto: bf16-mixed where the device has it
  max_epochs: null # by default the schedule's
  log_every_n_steps: 50 # how often the loggers are written to

hydra:
  job:
    name: train
  help:
    header: "ringtomo-train [KEY=VALUE ...]\n\nTrain a net and test it. Each of these groups takes a choice, as model=unet.\n\n$APP_CONFIG_GROUPS"
    footer: Add --multirun to sweep over KEY=A,B. See docs/training.md.
