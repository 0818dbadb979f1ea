# Your own maps of speed, in m/s, with map[i, j] at (x[i], y[j]) and centred on the sensors.
_target_: ringtomo.physics.phantoms.Images
path: null # a folder of speed maps, or one .npy or HDF5 stack (count, nx, ny); it may be split into train, val and test
width: null # a map's extent along x, in metres
axes: null # the order of a stored map's axes, if not [x,y]; OpenFWI has [channel,depth,x]
speeds: null # for image files: the speeds that black and white stand for, as [low,high]
warp: null # how far training maps are distorted at random, in half-lengths of the rig; by default 0.08 in experiment=custom, else 0
