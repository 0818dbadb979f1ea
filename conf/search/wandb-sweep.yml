# For `wandb sweep conf/search/wandb-sweep.yml`. This file is wandb's, not a Hydra config.
program: ringtomo-train
method: bayes
metric: { name: val/psnr, goal: maximize }
parameters:
  model.net.channels: { values: [10, 20, 30, 40] }
  schedule.learning_rate: { distribution: log_uniform_values, min: 3.0e-4, max: 1.0e-2 }
command:
  - ${program}
  - experiment=quickstart
  - schedule=decay
  - logger=wandb
  - ${args_no_hyphens}
