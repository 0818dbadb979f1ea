# Filtered back-projection. It takes no steps, so the loss is only reported.
module:
  _target_: ringtomo.FBPModule
net:
  _target_: ringtomo.nets.FilteredBackProjection
stand_in: # on any rig but the ideal ring
  module:
    _target_: ringtomo.training.methods.MethodModule
  net:
    _target_: ringtomo.nets.Method
    method: fbp
