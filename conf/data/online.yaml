# Simulate while training: n_train new samples in every epoch.
defaults:
  - hdf5
  - _self_

_target_: ringtomo.OnlineDataModule
