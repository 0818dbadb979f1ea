defaults:
  - command
  - training
  - _self_
  - override hydra/job_logging: none

out: null # by default the file under data.dir that ringtomo-train would use

hydra:
  job:
    name: generate
  run:
    dir: . # the data set is all that this command writes
