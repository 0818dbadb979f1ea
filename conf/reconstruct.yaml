# ringtomo-reconstruct FILE ...: image measured scans.
defaults:
  - command
  - _self_

file: null # the picks or the waveforms, also given bare, one file or several, a folder or a pattern; example:bath comes with the package

material: null # wood, which gets the tree's page, or none; by default wood for a .pit
title: null # of the page; by default the name in the file
scale: null # the speeds at the two ends of the colours, in m/s, as [3000,4500]
baseline: null # an earlier scan of the same section, to show the change since then
export: null # the maps for other programs, as [vti,csv,tif] for ParaView, a spreadsheet and a GIS
contour: null # for a refraction line: a speed in m/s, whose depth is drawn and saved as depth.csv
north: null # the sensor on the north side, or an angle from +x as 90deg; by default the file's

method: null # iterative, fbp, network or trunk; by default trunk for wood, else the iterative method and then a net
prior: null # edges (the default) or smooth
delay: null # what the instrument adds to every pick, as 20us; or whether to fit that; or shots, if no shot's time zero is known; null lets the picks decide
anisotropy: null # whether to fit waves being faster along the radius, or along beds; likewise
sound_speed: null # for wood: that of a sound tree of this kind along the radius, in m/s
checkpoint: null # for network or trunk: a file, a run folder, or pretrained:NAME
net_class: null # the class of a net of your own, such as my_nets.Net
trust: [] # or the modules from which the checkpoint may import it
refine: false # whether to improve the network's answer by the iterative method

sensors: null # a file of coordinates, angles and radii, places on a tape, or caliper distances
sources: null # or a file of the sources' positions, where they differ from the receivers'
receivers: null # and one of the receivers'
ring_radius: null # or the radius of an even ring, anticlockwise from +x
girth: null # the length around the object, in m, for places on a tape or an even ring
ring: null # which of several rings in the file, counted from 1; by default all
dimensions: null # 3 makes one volume of several rings, and 2 keeps a log's depths apart; by default as the sensors lie
layout: null # line if the sensors stand on the ground, or object if they surround it; by default the scan decides
crs: null # the coordinate reference system of the positions, as EPSG:32632; latitude and longitude are in WGS 84 by default
outline: null # a file of points around the object; by default, from the sensors and their picks
medium: null # confined or open; by default open for a differential scan only
time_unit: null # s, ms, us or ns
length_unit: null # m, cm, mm, km, in or ft
speed_unit: null # such as m/s or km/s, for a table of speeds in place of times
differential: false # whether the times are object minus water
background_speed: null # that of the water, in m/s
times_key: null # the array, sheet or column of the times, where several could be
sensors_key: null # the array or sheet of the sensors, likewise
n_sensors: null # the size of the even ring, where its last sensors have no picks
first_sensor: null # 0 or 1, where the picks leave open which they count from
decimal: null # point or comma, where 1,234 could be read either way
columns: null # a list's columns in order, as [source,receiver,t] or [sx,sy,sz,rx,ry,rz,t,error,skip]
by_offset: false # whether row j of a ring's column s runs from sensor s to s + j
encoding: null # that of text files, as cp1251; by default UTF or Latin-1

reference: null # for waveforms: the same rig's in water, to time each trace against
dt: null # for waveforms: the time between samples, as 0.5ns; by default the file's
t0: null # for waveforms: when the first sample was taken after the trigger, as -20ms; by default the file's
separation: null # for MALÅ's waveforms: the distance between the two holes, in m
traces_key: null # for waveforms: the array of the traces, if it has another name

hydra:
  job:
    name: reconstruct
  help:
    header: "ringtomo-reconstruct FILE [FILE ...] [KEY=VALUE ...]\n\nImage scans, from their picks or their waveforms."
    footer: See docs/scans.md, scan-files.md, waveforms.md, lines.md, volumes.md and tree-page.md.
