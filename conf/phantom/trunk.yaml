# Trunks; docs/trunk-net.md says where the ranges come from. Speeds are shares of sound wood's.
_target_: ringtomo.physics.phantoms.Trunk
n_sensors: [6, 32] # how many, round the object
jitter: 0.4 # the most that a sensor strays from even spacing, as a share of that spacing
oval: 1.5 # the most that a section is longer than wide
lobes: 0.1 # the most that buttresses change its radius, as an RMS share
squareness: 2.0 # 2 is an ellipse, and 8 nearly a rectangle
pith: 0.4 # its greatest distance from the centre, in radii
anisotropy: [0.55, 1.0] # the speed along the rings over that along the radius
variation: 0.07 # the most that sound wood's speed varies, as an RMS share
sound: 0.25 # the share of the sections with no damage
heart_rot: 0.5 # the share of the first patches of decay that lie round the pith
decay_size: [0.12, 0.78] # in radii
decay_speed: [0.2, 0.66] # the range of decay's speed, as a share of the sound one
cavities: 0.3 # the share of the patches that are hollow in the middle
cracks: 0.12 # the share of the damaged sections that are cracked
hollow: 0.35 # that of them which have one large, sharp hollow or rotten heart
shell: 0.13 # that which are decayed under the bark, all round or on one side
wall: [0.06, 0.75] # round such a hollow, in radii
grainless: 0.15 # the share of the sections whose speed is the same in all directions
