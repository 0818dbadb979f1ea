# Read a file, or generate one once and reuse it while the settings match.
_target_: ringtomo.HDF5DataModule
path: null # a data set; by default one is generated
width: null # for your own file of a rig's samples, its maps' extent along x in metres
axes: null # and those of one map, if they are not [x,y]
centre: null # and where its middle lies, if not in the middle of the sensors
dir: data # where generated sets are kept
seed: 0 # the phantoms, and the noise of validation and test
n_train: null # by default all of a file's, or 16384 simulated
n_val: null # by default 1024
n_test: null # by default 4096
dropped_sensors: 0.0 # each sample loses up to this share of its sensors
dropped_pairs: 0.0 # and of its pairs
kept_sensors: 0 # use only so many sensors, evenly spread; 0 is all
reuse: 1 # how often an epoch shows each sample; it spares an online simulator
solver: auto # the GPU's on CUDA, and else the CPU's; or gpu, or cpu
workers: auto # none on a CPU, and the spare cores beside a GPU
overfit: false # train and validate on one fixed showing of the training samples
