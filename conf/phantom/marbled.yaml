_target_: ringtomo.physics.phantoms.MarbledTissue
contrast: 0.08 # the largest change of slowness
