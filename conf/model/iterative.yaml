# The iterative method of ringtomo-reconstruct, as a row beside the nets. It takes no steps.
module:
  _target_: ringtomo.training.methods.MethodModule
net:
  _target_: ringtomo.nets.Method
  method: iterative # or fbp
  prior: null # as for ringtomo-reconstruct
  delay: null # likewise
  anisotropy: null # likewise
