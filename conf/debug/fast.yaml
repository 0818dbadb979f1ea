# @package _global_
# Does it run at all? One short epoch, validation and test, on samples simulated on the spot.
data: { _target_: ringtomo.OnlineDataModule, n_train: 16, n_val: 4, n_test: 4 }
trainer: { max_epochs: 1, log_every_n_steps: 1 }
