# Random layers, lenses and patches.
_target_: ringtomo.physics.phantoms.Shapes
contrast: [0.02, 0.6] # the range of each medium's typical change in log slowness
n_shapes: [0, 5] # the range of the number of lenses and patches in a medium
layers: 0.33 # the fraction of the media that are layered
voids: 0.1 # the fraction of the high-contrast shapes that are voids, which no wave crosses
