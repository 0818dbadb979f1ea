# @package _global_
# The iterative method of ringtomo-reconstruct, as a row beside the nets. It takes no steps.
model:
  net:
    _target_: ringtomo.nets.Method
    method: iterative # or fbp
    prior: null # these three are as for ringtomo-reconstruct
    delay: null # as for ringtomo-reconstruct
    anisotropy: null # likewise

trainer: { limit_val_batches: 1 } # it has nothing to choose, and takes seconds for each sample
