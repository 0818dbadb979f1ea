kind: wandb
project: ringtomo # the Weights & Biases project
entity: null # the team that owns the project; by default your own account
group: null # the group that the run is listed under; by default the sweep's folder
tags: [] # labels for the run
offline: false # whether to log to disk only; without a login, it does so anyway
