# The settings that every command shares. Each command's config lists this file first in its defaults.
defaults:
  - _self_
  - override hydra/job_logging: on_demand

overwrite: false # whether to replace the results that a run folder already holds

hydra:
  output_subdir: null # the command saves .hydra/ itself, after checking that it overwrites no results
  job:
    chdir: false
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}-${hydra.job.name}
  sweep:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}-sweep
  help:
    app_name: ringtomo-${hydra.job.name}
    header: ${hydra.help.app_name}
    footer: Add --multirun to sweep over KEY=A,B. --hydra-help lists Hydra's own flags.
    template: "${hydra.help.header}\n\n${described:${hydra.runtime.choices}}\n\n${hydra.help.footer}"
