# A weighted mix of families of media. +phantom@phantom.families.NAME=negative adds a family.
defaults:
  - mixture@families.four
  - mixture@families.any_count
  - mixture@families.crowded
  - faint@families.faint
  - tissue@families.tissue
  - marbled@families.marbled
  - _self_

_target_: ringtomo.physics.phantoms.Mix
families:
  any_count: { n_ellipses: [1, 8] }
  crowded: { n_ellipses: [6, 8] }
weights: { four: 1.75, any_count: 0.75, crowded: 5, faint: 0.75, tissue: 0.5, marbled: 1.25 }
