# The settings of ringtomo-pick, which picks the first arrivals of waveforms.
defaults:
  - command
  - _self_

file: null # the file of waveforms (file= may be left out); several files, a folder or a pattern make one survey
reference: null # a file of the same rig's waveforms in water, to time each trace against
background_speed: null # the water's speed, in m/s; by default found from the reference's own picks
dt: null # the time between samples, as 0.5ns; by default read from the file
t0: null # the time of the first sample after the trigger, as -20ms; by default read from the file
layout: null # line for shots along a line of geophones, or object for waves that cross an object; by default judged from the positions

sensors: null # a file of the positions of a ring's sensors, if the waveforms come without them
sources: null # in place of sensors: a file of the sources' positions, with a row for each source or for each trace
receivers: null # with sources: a file of the receivers' positions
ring_radius: null # in place of sensors: the radius of a ring of evenly spaced sensors, numbered anticlockwise from +x
girth: null # in place of sensors: the length around the object, in m
separation: null # for MALÅ's .tlf files: the distance between the two boreholes, in m
crs: null # the coordinate reference system of the positions, as EPSG:32632
time_unit: null # the unit of a dt or a t0 that is given without one: s, ms, us or ns
length_unit: null # the unit of the positions: m, cm, mm, km, in or ft
traces_key: null # the name of the array that holds the traces, if it is not the usual one
sensors_key: null # the name of the array or sheet that holds the positions, if several could
decimal: null # the decimal mark, point or comma, if a number such as 1,234 could be read either way
encoding: null # the encoding of a text file of positions, as cp1251; by default UTF or Latin-1

hydra:
  job:
    name: pick
  help:
    header: "ringtomo-pick FILE [FILE ...] [KEY=VALUE ...]\n\nPick the first arrivals of waveforms."
    footer: See docs/reference/waveforms.md.
