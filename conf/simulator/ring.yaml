# The paper's ideal ring.
_target_: ringtomo.physics.simulator.Simulator
n_sensors: 160 # how many, round the object
n_rho: 80 # pixels along a radius of the picture
grid: 160 # the solver's nodes along a side
scheme: zhao # or factored
background: 1.0 # or its values from the centre to the rim, as [1.2,1]
