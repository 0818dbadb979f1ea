# A net that corrects the statistical model's image of a section, in one pass.
optimizer: muon
loss: log_mse
views: 8
module:
  _target_: ringtomo.training.corrector.CorrectorModule
net:
  _target_: ringtomo.nets.CorrectorNet
  channels: 32 # the number of channels at the net's finest level
  size: 40 # the number of cells along each side of the image
stand_in: # the fallback for 3-D volumes
  module:
    _target_: ringtomo.training.unrolled.UnrolledModule
  net:
    _target_: ringtomo.nets.UnrolledNet
    channels: ${oc.select:model.net.channels,32}
    size: ${oc.select:model.net.size,40}
