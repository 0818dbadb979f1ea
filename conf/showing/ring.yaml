# Augmentation for the ideal ring: noise, missing picks, rotations and mirrors, as noise,
# data.dropped_* and additions set them.
# +showing.spared=FRACTION leaves that fraction of the training samples without noise or missing picks.
_target_: ringtomo.data.ring.RingShowing
