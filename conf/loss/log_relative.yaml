# The log of each sample's relative squared error, for media whose contrasts differ widely.
_target_: ringtomo.training.losses.LogRelativeError
