# Tree trunks; the card of pretrained:trunk-field says where the ranges come from. Speeds are fractions of sound wood's.
_target_: ringtomo.physics.phantoms.Trunk
n_sensors: [6, 32] # the range of the number of sensors around a trunk
jitter: 0.4 # the most that a sensor strays from even spacing, as a fraction of that spacing
oval: 1.5 # the largest ratio of a section's length to its width
lobes: 0.1 # the most that buttresses change the radius, as an RMS fraction
squareness: 2.0 # the outline's shape: 2 is an ellipse, and 8 nearly a rectangle
pith: 0.4 # the pith's greatest distance from the centre, in radii
anisotropy: [0.55, 1.0] # the range of the speed along the growth rings, divided by the speed along the radius
variation: 0.07 # the most that sound wood's speed varies, as an RMS fraction
sound: 0.25 # the fraction of the sections with no damage
heart_rot: 0.5 # the chance that a section's first patch of decay lies around the pith
decay_size: [0.12, 0.78] # the range of a decayed patch's mean radius, in trunk radii
decay_speed: [0.2, 0.66] # the range of the speed in decay, as a fraction of sound wood's
cavities: 0.3 # the fraction of the decayed patches that are hollow in the middle
cracks: 0.12 # the fraction of the damaged sections that are cracked
hollow: 0.35 # the fraction of the damaged sections with one large, sharp hollow or rotten heart
shell: 0.13 # the fraction of the damaged sections with decay under the bark, all round or on one side
wall: [0.06, 0.75] # the range of the wood's thickness around a large hollow, in radii
grainless: 0.15 # the fraction of the sections whose speed is the same in all directions
