# Noise, gaps and symmetries, as noise, data.dropped_* and additions set them.
# +showing.spared=SHARE leaves that share of the training samples without noise and gaps.
_target_: ringtomo.data.ring.RingShowing
