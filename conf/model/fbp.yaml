# Filtered back-projection. It takes no steps, so the loss is only reported.
task: inverse
optimizer: nadam
loss: mse
views: 1
net:
  _target_: ringtomo.nets.FilteredBackProjection
