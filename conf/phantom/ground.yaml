# The shallow ground under a refraction line. Each number is the share of the grounds that have that.
_target_: ringtomo.physics.phantoms.Ground
plain: 0.15 # two or three even beds with plane interfaces, and none of what follows
graded: 0.22 # a speed that rises smoothly, as in deep weathering; the others have beds
topsoil: 0.2 # a thin, slow and patchy layer on top
water_table: 0.2 # a level below which loose ground is as fast as water
faults: 0.22 # a step in the beds, or a contact between two rocks
channels: 0.25 # a buried valley
lenses: 0.18 # flat bodies that are faster or slower than what is round them
slow_bed: 0.08 # a slow bed under a faster one
