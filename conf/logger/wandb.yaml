kind: wandb
project: ringtomo # the dashboard's project
entity: null # its team; by default your own
group: null # by default the sweep's folder
tags: [] # labels for the run
offline: false # with no login, it is offline anyway
