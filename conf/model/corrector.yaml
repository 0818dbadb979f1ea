# One pass of a net over the statistical model's maps of a section.
optimizer: muon
loss: log_mse
views: 8
module:
  _target_: ringtomo.training.corrector.CorrectorModule
net:
  _target_: ringtomo.nets.CorrectorNet
  channels: 32 # the width of the net
  size: 40 # its cells along each side of the section
stand_in: # in a volume
  module:
    _target_: ringtomo.training.unrolled.UnrolledModule
  net:
    _target_: ringtomo.nets.UnrolledNet
    channels: ${oc.select:model.net.channels,32}
    size: ${oc.select:model.net.size,40}
