_target_: ringtomo.physics.phantoms.Tissue
n_ellipses: 4 # the most inclusions in one sample
contrast: 0.06 # the largest change of slowness
