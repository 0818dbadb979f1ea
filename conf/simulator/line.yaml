# A random refraction line for each sample, picked with the faults of ordinary work. But for the
# grid, each number is the share of the lines that have that thing.
_target_: ringtomo.physics.lines.LineSimulator
grid: 320 # the solver's nodes along the line
delay: 0.08 # one delay in every pick
sensor_delays: 0.15 # a delay of each geophone's own
shot_delays: 0.25 # one for each shot
wild: 0.12 # a few picks that are far off
gaps: 0.25 # picks that are missing at random, or dead geophones
faded: 0.1 # the longest offsets were not heard
uneven_errors: 0.1 # picks whose errors differ, and are stated
