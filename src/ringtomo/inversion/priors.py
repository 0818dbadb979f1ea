"""All that the inversion believes of objects and instruments before it sees a pick.

A pick is the first arrival through the medium, plus the instrument's delays, plus noise. The log of
the medium's slowness is a level, and perhaps a smooth picture or a round flaw; it may have a grain.
Each "perhaps" has a chance here, and the picks revise it by Bayes' rule.
"""

from typing import NamedTuple

import numpy as np


class Belief(NamedTuple):
    """With this chance, a quantity is normal: exactly its mean, if there is no deviation."""

    chance: float
    mean: float = 0.0
    deviation: float = 0.0
    positive: bool = False  # whether the normal is cut off at zero


DELAYS = (
    Belief(0.5),
    Belief(0.4, 0.1, 0.1, positive=True),  # nails, couplant and a picker's threshold
    Belief(0.07, 0.4, 0.4, positive=True),  # a long cable, or a filter
    Belief(0.03, 0.0, 0.02),  # a zero that was set by hand, and so may be early
)
"""What the instrument adds to every pick, as a share of the typical one."""

PITH = Belief(0.3, 0.3, 0.15, positive=True)
"""How much greater the slowness of a round object is along its rings than along its radius."""

BEDS = Belief(0.2, 0.0, 0.06)
"""In any other object, each part of the log slowness's swing with twice a ray's angle."""

STEM = Belief(0.15, 0.6, 0.4, positive=True)
"""In a volume, the log of how much faster waves go along its axis than across, as in wood."""

LAYERS = (0.7, 3.0)
"""In a volume, the sizes of flat layers beside all else in the picture, unless it has none."""

OWN_DELAYS = 0.3
"""The chance that the sensors, or the shots, have delays of their own."""

PICTURE, FLAW = 0.12, 0.05
"""The odds against one speed of a smooth picture, and of one round flaw."""

MIMICRY = 0.01
"""Beside a picture, the chance of each delay or grain is cut by this factor.

A smooth prior is slow to draw sharp things, so whatever can mimic them gains unfairly.
"""

SCALES, OWN_SCALES = np.geomspace(0.5, 3000, 24), np.geomspace(0.3, 300, 9)
"""Equally likely, as ratios to the noise: a picture's effect on a pick, and an own delay."""

REACH = 0.7
"""In radii: points of a picture that lie farther apart say little about each other."""

CONTRASTS = (-0.15, 0.12, 0.35, 1.2)
"""Equally likely rises in a round flaw's slowness. Waves go round the last, as round a void."""

SKIN = 1.5
"""The step in log slowness at any depth under the outline, over the picture's own deviation."""

DEEP = 0.9
"""The log slowness above its surroundings at which a void is drawn. More gives the same times."""

SCATTER = 0.015
"""Noise and own delays grow e times rarer with each such share of the typical pick."""

LEAST_NOISE = 5e-5
"""In the time that a wave takes for one radius. The solver is no more exact than this."""

HALF_TRUST, REJECTION = 4.0, 6.0
"""The noise has heavy tails: a pick so many deviations off counts for half, and for nothing."""

FIRM = 4.0
"""The log odds from which a finding needs no warning: about 50 to 1."""

FAINT = 0.05
"""A difference in log speed that would mislead nobody."""

RIVAL = 1.5
"""A picture whose misfit is within this factor of the best one's is not ruled out."""
