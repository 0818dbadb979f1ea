defaults:
  - command
  - _self_
  - override hydra/job_logging: none

dir: null # the folder whose runs are reported (dir= may be left out)

hydra:
  job:
    name: report
  help:
    header: "ringtomo-report DIR [hydra.run.dir=FOLDER]\n\nSet the runs in a folder side by side, in a page and a table."
