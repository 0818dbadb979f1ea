# The paper's ideal ring.
_target_: ringtomo.physics.simulator.Simulator
n_sensors: 160 # the number of sensors on the ring
n_rho: 80 # the number of pixels along a radius of the polar image
grid: 160 # the number of nodes along a side of the solver's grid
scheme: zhao # the eikonal solver's scheme: zhao (first order) or factored (more accurate)
background: 1.0 # the background slowness: one number, or its values from the centre to the rim, as [1.2,1]
