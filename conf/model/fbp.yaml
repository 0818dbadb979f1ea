# Filtered back-projection. It is not trained by gradient descent, so the loss is only reported.
module:
  _target_: ringtomo.FBPModule
net:
  _target_: ringtomo.nets.FilteredBackProjection
stand_in: # the fallback for any layout but the ideal ring
  module:
    _target_: ringtomo.training.methods.MethodModule
  net:
    _target_: ringtomo.nets.Method
    method: fbp
