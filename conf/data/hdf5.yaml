# Read a file, or generate one once and reuse it while the settings match.
_target_: ringtomo.HDF5DataModule
path: null # an HDF5 data set to read; by default one is simulated
width: null # for your own data file for a rig: the extent of its speed maps along x, in m
axes: null # for your own data file: the order of a speed map's axes, if not [x,y]
centre: null # for your own data file: the position of a map's centre, if not the middle of the sensors
dir: data # the folder in which simulated data sets are stored
seed: 0 # the random seed for the media, and for the noise in validation and test
n_train: null # the number of training samples; by default all in the file, or 16384 simulated ones
n_val: null # the number of validation samples; by default 1024
n_test: null # the number of test samples; by default 4096
dropped_sensors: 0.0 # each sample loses up to this fraction of its sensors
dropped_pairs: 0.0 # each sample loses up to this fraction of its source-receiver pairs
kept_sensors: 0 # use only this many sensors, evenly spread; 0 uses all
reuse: 1 # how many times each sample is used in an epoch; with data=online, more saves simulation time
solver: auto # where samples are simulated: gpu, cpu, or auto for the GPU when training on CUDA
workers: auto # the number of processes that prepare batches; auto is none on a CPU, and the spare cores beside a GPU
overfit: false # for debugging: train and validate on the same samples, with fixed noise and augmentation
