_target_: ringtomo.physics.phantoms.Ellipses
family: positive # whether the ellipses are negative, positive or a mixture
n_ellipses: 4 # or a range, as [2,6]
