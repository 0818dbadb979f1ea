kind: wandb
project: ringtomo
entity: null
group: null # by default the sweep's folder
tags: []
offline: false # with no login, it is offline anyway
