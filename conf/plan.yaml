# ringtomo-plan: how many sensors are needed, and what they could miss.
defaults:
  - command
  - _self_

noise: 0.01 # the standard deviation of a pick, as a fraction of its time
contrast: 0.3 # the fraction by which a flaw is slower than its surroundings; 1 is a void
counts: null # other numbers of sensors to compare, as [8,16,24]; by default 2/3, 1.5 and 2 times as many
title: null # the title of the page

ring_radius: null # the radius of a ring of evenly spaced sensors, in m
n_sensors: null # the number of sensors in that ring
girth: null # in place of ring_radius: the length around the object, in m
sensors: null # a file of the sensors' positions: coordinates, angles and radii, places on a tape, or caliper distances
sources: null # in place of sensors: a file of the sources' positions
receivers: null # with sources: a file of the receivers' positions
file: null # a scan whose sensors and pairs are used as the layout (file= may be left out)
outline: null # a file of points around the object; by default the outline follows the sensors
length_unit: null # the unit of the positions: m, cm, mm, km, in or ft
time_unit: null # the unit of the scan's times, if it does not say: s, ms, us or ns
sensors_key: null # the name of the array or sheet that holds the positions, if several could
decimal: null # the decimal mark, point or comma, if a number such as 1,234 could be read either way
encoding: null # the encoding of text files, as cp1251; by default UTF or Latin-1

hydra:
  job:
    name: plan
  help:
    header: "ringtomo-plan [SCAN] [KEY=VALUE ...]\n\nSay what a layout of sensors could miss."
    footer: See docs/reference/imaging.md.
