# What ordinary scans hold. Each number is the weight of a kind.
_target_: ringtomo.physics.phantoms.Sections
sound: 0.17 # an even ground with nothing in it
flaws: 0.35 # a few voids or slow patches in such a ground
lumps: 0.07 # smooth fast and slow lumps
beds: 0.17 # dipping, folded and faulted beds
bath: 0.13 # soft tissue in water
shapes: 0.11 # overlapping shapes of no particular kind
thin_beds: 0.045 # beds too thin to resolve
leaves: 0.04 # upright sheets: a steep fault, or the core of a wall
