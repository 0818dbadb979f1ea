# @package _global_
# PSNR and parameters against the channel count, for each family.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      phantom: negative,positive,mixture
      model.net.channels: 10,20,30,40
