# The settings of ringtomo-reconstruct, which images measured scans.
defaults:
  - command
  - _self_

file: null # picks or waveforms: one file or several, a folder or a pattern (file= may be left out); example:bath comes with the package

material: null # wood, to get the trunk net and the page for a tree, or none; by default wood for a .pit file
title: null # the title of the page; by default the name in the file
scale: null # the speeds at the two ends of the colour scale, in m/s, as [3000,4500]
baseline: null # an earlier scan of the same section, to show the change since then
export: null # extra formats to save the maps in, as [vti,csv,tif] for ParaView, a spreadsheet and a GIS
contour: null # for a refraction line: a speed in m/s, whose depth is drawn and saved as depth.csv
north: null # where north is: a sensor's number, or an angle from +x as 90deg; by default read from the file

method: null # the imaging method: iterative, fbp, network or trunk; by default trunk for wood, else the iterative method and then a net
prior: null # edges (the default) keeps boundaries sharp, and smooth blurs them
delay: null # the time that the instrument adds to every pick, as 20us; true or false for whether to fit it; shots if no shot's time zero is known; by default the picks decide
anisotropy: null # true or false: whether to fit waves being faster along the radius, or along beds; by default the picks decide
sound_speed: null # for wood: the speed along the radius in a healthy tree of this species, in m/s
checkpoint: null # the net for method=network or trunk: a checkpoint file, a run folder, or pretrained:NAME
net_class: null # the class of the checkpoint's net, if it is your own, as my_nets.Net
trust: [] # in place of net_class: your own Python modules from which the checkpoint may import it, as [my_nets]
refine: false # whether to improve the net's image with the iterative method

sensors: null # a file of the sensors' positions: coordinates, angles and radii, places on a tape, or caliper distances
sources: null # in place of sensors: a file of the sources' positions, if they differ from the receivers'
receivers: null # with sources: a file of the receivers' positions
ring_radius: null # in place of sensors: the radius of a ring of evenly spaced sensors, numbered anticlockwise from +x
girth: null # the length around the object, in m, for places on a tape or for evenly spaced sensors
ring: null # which ring to image if the file has several, counted from 1; by default all
dimensions: null # 3 images several rings as one volume, and 2 images each level by itself; by default judged from the positions
layout: null # line if the sensors stand on the ground, or object if they surround what is imaged; by default judged from the scan
crs: null # the coordinate reference system of the positions, as EPSG:32632; latitude and longitude are in WGS 84 by default
outline: null # a file of points around the object; by default found from the sensors and their picks
medium: null # confined if waves stay inside the outline, or open if they may leave it; by default open for a differential scan only
time_unit: null # the unit of the times: s, ms, us or ns
length_unit: null # the unit of the positions: m, cm, mm, km, in or ft
speed_unit: null # for a table of speeds in place of times: their unit, such as m/s or km/s
differential: false # whether each time is the time through the object minus the time through water alone
background_speed: null # the water's speed, in m/s
times_key: null # the name of the array, sheet or column that holds the times, if several could
sensors_key: null # the name of the array or sheet that holds the positions, if several could
n_sensors: null # the number of sensors in an evenly spaced ring, if the last ones have no picks
first_sensor: null # the number of the first sensor, 0 or 1, if the picks do not show it
decimal: null # the decimal mark, point or comma, if a number such as 1,234 could be read either way
columns: null # the meaning of each column in a list of picks, as [source,receiver,t] or [sx,sy,sz,rx,ry,rz,t,error,skip]
by_offset: false # whether row j of column s in a ring's table is the time from sensor s to sensor s + j
encoding: null # the encoding of text files, as cp1251; by default UTF or Latin-1

reference: null # for waveforms: a file of the same rig's waveforms in water, to time each trace against
dt: null # for waveforms: the time between samples, as 0.5ns; by default read from the file
t0: null # for waveforms: the time of the first sample after the trigger, as -20ms; by default read from the file
separation: null # for MALÅ's waveforms: the distance between the two boreholes, in m
traces_key: null # for waveforms: the name of the array that holds the traces, if it is not the usual one

hydra:
  job:
    name: reconstruct
  help:
    header: "ringtomo-reconstruct FILE [FILE ...] [KEY=VALUE ...]\n\nImage scans, from their picks or their waveforms."
    footer: See docs/reference/imaging.md, scan-files.md and waveforms.md.
