_target_: ringtomo.physics.phantoms.Tissue
n_ellipses: 4 # the largest number of inclusions in a medium
contrast: 0.06 # the largest change of slowness
