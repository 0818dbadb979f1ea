# @package _global_
# Train on 2 fast ellipses and test on 4, and the reverse.
test_sets:
  two: { phantom: { n_ellipses: 2 } }
  four: { phantom: { n_ellipses: 4 } }

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      phantom: negative
      phantom.n_ellipses: 2,4
      noise: 0.0,0.01,0.02
