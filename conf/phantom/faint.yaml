_target_: ringtomo.physics.phantoms.FaintEllipses
n_ellipses: [1, 8] # how many, or a range
contrast: [0.01, 1.0] # each sample's strongest change of slowness lies in this range
