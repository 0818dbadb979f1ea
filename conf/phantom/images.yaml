# Your own maps of speed, in m/s, with map[i, j] at (x[i], y[j]) and centred on the sensors.
_target_: ringtomo.physics.phantoms.Images
path: null # a folder of maps, or one .npy or HDF5 stack (count, nx, ny); perhaps split as train, val and test
width: null # a map's extent along x, in metres
axes: null # those of a stored map, if they are not [x,y]; OpenFWI has [channel,depth,x]
speeds: null # for pictures, [low,high]: the speeds of black and of white
warp: null # how far training maps are bent at random; by default 0.08 in experiment=custom, else 0
