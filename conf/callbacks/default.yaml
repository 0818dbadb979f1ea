# +callbacks.NAME._target_=CLASS adds one, and ~callbacks.NAME removes one.
defaults:
  - testing
  - _self_

throughput:
  _target_: ringtomo.training.callbacks.Throughput
checkpoints:
  _target_: ringtomo.training.callbacks.Checkpoints
  monitor: null # the metric that chooses the best checkpoint; by default the main score, such as val/psnr
  mode: null # whether that metric is best at its max or its min
guard: # saves a checkpoint at SIGTERM and Ctrl-C, and stops training at a NaN loss
  _target_: ringtomo.training.callbacks.Guard
schedule:
  _target_: ringtomo.training.callbacks.StagedSchedule
  stages: ${schedule.stages}
  warmup_steps: ${oc.select:schedule.warmup_steps,0}
seed: # seeds each step, so that dropout is the same after a resume
  _target_: ringtomo.training.callbacks.SeedEachStep
  seed: ${seed}
