progress:
  _target_: ringtomo.training.callbacks.Progress
  refresh_rate: 10
pictures:
  _target_: ringtomo.training.callbacks.Pictures
  seconds: 30 # the least time between two figures of validation samples
