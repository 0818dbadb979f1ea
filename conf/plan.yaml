# ringtomo-plan: how many sensors are needed, and what they could miss.
defaults:
  - command
  - _self_

noise: 0.01 # the standard deviation of a pick, as a share of its time
contrast: 0.3 # the share by which a flaw is slower than its surroundings; 1 is a void
counts: null # other counts of sensors to compare, as [8,16,24]; by default 2/3, 1.5 and 2 times as many
title: null # of the page

ring_radius: null # the radius of an even ring, in m
n_sensors: null # and its count of sensors
girth: null # or the length around the object, in m
sensors: null # or a file of coordinates, angles and radii, places on a tape, or caliper distances
sources: null # or a file of the sources' positions
receivers: null # and one of the receivers'
file: null # or a scan, also given bare, whose sensors and pairs are taken
outline: null # a file of points around the object; by default, from the sensors
length_unit: null # m, cm, mm, km, in or ft
time_unit: null # s, ms, us or ns, for a scan that does not say
sensors_key: null # the array or sheet of the sensors, where several could be
decimal: null # point or comma, where 1,234 could be read either way
encoding: null # that of text files, as cp1251; by default UTF or Latin-1

hydra:
  job:
    name: plan
  help:
    header: "ringtomo-plan [SCAN] [KEY=VALUE ...]\n\nSay what a layout of sensors could miss."
    footer: See docs/planning.md.
