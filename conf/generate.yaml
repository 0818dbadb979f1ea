# The settings of training, so that an experiment's data set can be made ahead of it.
defaults:
  - train
  - _self_
  - override hydra/job_logging: none

out: null # the HDF5 file to write; by default the one under data.dir that ringtomo-train would use
shards: null # the number of pieces to simulate separately; with cluster=slurm, each piece is a job

hydra:
  job:
    name: generate
  help:
    header: "ringtomo-generate [KEY=VALUE ...]\n\nSimulate a data set. It takes the choices of ringtomo-train, as experiment=paper."
  run:
    dir: . # the data set is all that this command writes
