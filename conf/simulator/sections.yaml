# A random layout of sensors for each sample, picked with the faults of ordinary field work.
_target_: ringtomo.physics.sections.SectionSimulator
grid: 96 # the number of nodes along a side of the solver's grid
skin: 0.13 # the fraction of the scans with a slow layer under the surface
anisotropy: 0.1 # the fraction of the scans in which waves are faster along the radius, or along beds
delay: 0.4 # the fraction of the scans with one delay added to every pick
sensor_delays: 0.11 # the fraction of the scans in which each sensor has its own delay
shot_delays: 0.06 # the fraction of the scans in which each shot has its own delay
wild: 0.12 # the fraction of the scans with a few outliers among the picks
late: 0.1 # the fraction of the scans with late picks behind a flaw
lost: 0.12 # the fraction of the scans with no picks behind a flaw
grazing: 0.15 # the fraction of the scans with late picks along one face
gaps: 0.25 # the fraction of the scans with pairs missing at random, or dead sensors
faded: 0.07 # the fraction of the scans with no picks for the longest pairs
uneven_errors: 0.1 # the fraction of the scans whose picks have unequal, stated errors
misplaced: 0.08 # the fraction of the scans with sensors slightly off their recorded positions
