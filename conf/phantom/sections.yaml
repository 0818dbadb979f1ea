# The kinds of medium in ordinary scans. Each number is how often that kind is drawn, as a weight.
_target_: ringtomo.physics.phantoms.Sections
sound: 0.17 # the weight of uniform media with no flaw
flaws: 0.35 # the weight of uniform media with a few voids or slow patches
lumps: 0.07 # the weight of media with smooth fast and slow lumps
beds: 0.17 # the weight of dipping, folded and faulted beds
bath: 0.13 # the weight of soft tissue in water
shapes: 0.11 # the weight of overlapping shapes of no particular kind
thin_beds: 0.045 # the weight of beds too thin to resolve
leaves: 0.04 # the weight of upright sheets, such as a steep fault or the core of a wall
