# Random layers, lenses and patches.
_target_: ringtomo.physics.phantoms.Shapes
contrast: [0.02, 0.6] # each medium's typical change in log slowness lies in this range
n_shapes: [0, 5] # the range of how many lie on one background
layers: 0.33 # the share of the media that are layered
voids: 0.1 # the share of the strong shapes that no wave crosses
