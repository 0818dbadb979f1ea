# @package _global_
# One SLURM job for each run, with one task for each GPU. Needs the submitit extra.
defaults:
  - override /hydra/launcher: submitit_slurm

resume: auto # a requeued job continues from the last checkpoint in its own folder

hydra:
  mode: MULTIRUN
  launcher:
    nodes: ${trainer.num_nodes}
    tasks_per_node: ${trainer.devices}
    gpus_per_node: ${trainer.devices} # no GPU is requested with trainer.accelerator=cpu, or by ringtomo-generate
    cpus_per_task: 4
    timeout_min: 720
    max_num_timeout: 20 # the most times that a job is requeued after it runs out of time
