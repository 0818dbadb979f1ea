# ringtomo-pick FILE ...: the first arrivals of waveforms.
defaults:
  - command
  - _self_

file: null # the waveforms, also given bare; several files, a folder or a pattern are one survey
reference: null # the same rig's waveforms in water, to time each trace against
background_speed: null # that of the water, in m/s; by default from the reference's own picks
dt: null # the time between samples, as 0.5ns; by default the file's
t0: null # when the first sample was taken after the trigger, as -20ms; by default the file's
layout: null # line for shots along geophones, or object for waves that cross it; by default as the sensors stand

sensors: null # a file of the positions of a ring's sensors, if the waveforms come without them
sources: null # or a file of the sources' positions, with a row for each source or for each trace
receivers: null # and one of the receivers'
ring_radius: null # or the radius of an even ring, anticlockwise from +x
girth: null # or the length around the object, in m
separation: null # or the distance between the two holes of MALÅ's .tlf, in m
crs: null # the coordinate reference system of the positions, as EPSG:32632
time_unit: null # s, ms, us or ns, for a dt or a t0 that has none
length_unit: null # m, cm, mm, km, in or ft
traces_key: null # the array of the traces, if it has another name
sensors_key: null # the array or sheet of the sensors, where several could be
decimal: null # point or comma, where 1,234 could be read either way
encoding: null # that of a text file of positions, as cp1251; by default UTF or Latin-1

hydra:
  job:
    name: pick
  help:
    header: "ringtomo-pick FILE [FILE ...] [KEY=VALUE ...]\n\nPick the first arrivals of waveforms."
    footer: See docs/waveforms.md.
