# @package _global_
# A net for each family at each noise level.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      phantom: negative,positive,mixture
      noise: 0.0,0.02,0.1
