# A random layout for each sample, picked with the faults of ordinary work. But for the grid, each
# number is the share of the scans that have that thing.
_target_: ringtomo.physics.sections.SectionSimulator
grid: 96 # the solver's nodes along a side
skin: 0.13 # a slow layer under the surface
anisotropy: 0.1 # waves are faster along the radius, or along beds
delay: 0.4 # one delay in every pick
sensor_delays: 0.11 # a delay of each sensor's own
shot_delays: 0.06 # one for each shot
wild: 0.12 # a few picks that are far off
late: 0.1 # picks behind a flaw that are late
lost: 0.12 # signals that are lost behind a flaw
grazing: 0.15 # picks along one face that are late
gaps: 0.25 # pairs that are missing at random, or dead sensors
faded: 0.07 # the longest pairs were not heard
uneven_errors: 0.1 # picks whose errors differ, and are stated
misplaced: 0.08 # sensors that do not quite stand where they were noted
