# A random refraction line for each sample, picked with the faults of ordinary field work.
_target_: ringtomo.physics.lines.LineSimulator
grid: 320 # the number of the solver's nodes along the line
delay: 0.08 # the fraction of the lines with one delay added to every pick
sensor_delays: 0.15 # the fraction of the lines in which each geophone has its own delay
shot_delays: 0.25 # the fraction of the lines in which each shot has its own delay
wild: 0.12 # the fraction of the lines with a few outliers among the picks
gaps: 0.25 # the fraction of the lines with picks missing at random, or dead geophones
faded: 0.1 # the fraction of the lines with no picks at the longest offsets
uneven_errors: 0.1 # the fraction of the lines whose picks have unequal, stated errors
