_target_: ringtomo.physics.phantoms.Ellipses
family: negative
n_ellipses: 4 # or a range, as [2,6]
