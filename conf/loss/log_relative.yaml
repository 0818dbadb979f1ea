# The log of each sample's squared error over its own size, for contrasts that differ widely.
_target_: ringtomo.training.losses.LogRelativeError
