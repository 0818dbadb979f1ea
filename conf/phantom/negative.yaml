_target_: ringtomo.physics.phantoms.Ellipses
family: negative # the sign of the ellipses' change in slowness: negative (fast), positive (slow) or mixture
n_ellipses: 4 # the number of ellipses in a medium, or a range to draw it from, as [2,6]
