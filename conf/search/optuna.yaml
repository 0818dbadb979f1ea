# @package _global_
# Maximise the main validation score, such as PSNR. Needs the optuna extra.
defaults:
  - override /hydra/sweeper: optuna

hydra:
  mode: MULTIRUN
  sweeper:
    direction: maximize
    n_trials: 20
    n_jobs: 1
    study_name: ringtomo # with storage=sqlite:///FILE, a later search with the same name continues this one
    sampler: { seed: 0 }
    params:
      model.net.channels: range(8,40,4)
      schedule.stages.0.learning_rate: tag(log,interval(3e-4,1e-2))
