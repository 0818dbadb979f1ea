# @package _global_
# Train on each family and test on all three.
test_sets:
  negative: { phantom: { family: negative } }
  positive: { phantom: { family: positive } }
  mixture: { phantom: { family: mixture } }

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      phantom: negative,positive,mixture
