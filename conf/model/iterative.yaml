# The iterative method of ringtomo-reconstruct, to score beside the nets. It is not trained.
module:
  _target_: ringtomo.training.methods.MethodModule
net:
  _target_: ringtomo.nets.Method
  method: iterative # the imaging method: iterative or fbp
  prior: null # edges or smooth, as in ringtomo-reconstruct
  delay: null # the instrument's delay, or whether to fit it, as in ringtomo-reconstruct
  anisotropy: null # whether to fit anisotropy, as in ringtomo-reconstruct
