_target_: ringtomo.physics.phantoms.FaintEllipses
n_ellipses: [1, 8] # the number of ellipses in a medium, or a range to draw it from
contrast: [0.01, 1.0] # the range of each medium's strongest change in slowness
