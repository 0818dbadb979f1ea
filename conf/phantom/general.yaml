# Families mixed by weight. +phantom@phantom.families.NAME=negative adds one.
defaults:
  - mixture@families.four
  - mixture@families.any_count
  - faint@families.faint
  - tissue@families.tissue
  - marbled@families.marbled
  - _self_

_target_: ringtomo.physics.phantoms.Mix
families:
  any_count: { n_ellipses: [1, 8] }
weights: { four: 3, any_count: 3.5, faint: 1.25, tissue: 0.75, marbled: 1.5 }
