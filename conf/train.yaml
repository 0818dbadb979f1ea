defaults:
  - command
  - training
  - _self_

hydra:
  job:
    name: train
