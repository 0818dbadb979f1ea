# The shallow ground under a refraction line. Each number is the fraction of the media with that feature.
_target_: ringtomo.physics.phantoms.Ground
plain: 0.15 # the fraction with two or three uniform beds, plane interfaces, and none of the features below
graded: 0.22 # the fraction whose speed rises smoothly with depth, as in deep weathering; the others have beds
topsoil: 0.2 # the fraction with a thin, slow and patchy layer on top
water_table: 0.2 # the fraction with a water table, below which loose ground is as fast as water
faults: 0.22 # the fraction with a step in the beds, or a contact between two rocks
channels: 0.25 # the fraction with a buried valley
lenses: 0.18 # the fraction with flat bodies that are faster or slower than their surroundings
slow_bed: 0.08 # the fraction with a slow bed under a faster one
