"""Every tuning number of the inversion, each with its reason.

Unless one says otherwise, a length is in spans (`Measurement.span`), and a time is a share of the
typical pick. The numbers were chosen on the project's own simulations. Two kinds of number stand
where they are used: guards against rounding, and the scales of the corrector's input, which belong
to its weights.
"""

from typing import NamedTuple


class Belief(NamedTuple):
    """With this chance, a quantity is normal with this mean and deviation; 0 makes it exact."""

    chance: float
    mean: float = 0.0
    deviation: float = 0.0


# The prior on the picture.

REACH = 0.7
"""Points that lie farther apart than this say little about each other."""

DETAIL = 0.4
"""Over the d-th root of the number of pairs, the length below which the picture is kept smooth.

Without it, cusps would form at the sensors, where all their rays meet.
"""

SHARPNESS = 1.5
"""The prior's stiffness falls as this power of the slope. Total variation has 1, and blurs more."""

FLAT = 0.2
"""As a share of the picture's mean slope, the slope below which a place counts as flat."""

FAINT_SLOPE = 3.0
"""So does one under this, in units of the noise for each span, or noise would grow into spikes."""

SKEW = 2.0
"""An anomaly may be twice as strong as drawn, which adds up to so many reaches to its interval."""

EDGE_BLUR = 0.6
"""In knots, the blur under which slopes are measured, so that an edge can move by one."""

FAINTEST = 0.5
"""In units of the noise, the least size of the picture: no scan proves an object to be uniform."""

LEVEL_RAYS_STRETCH = 4.0
"""Where no rays cross, the picture is so many times finer across them than along them."""

LAYER_WAVES = 24
"""How many cosines make up a stack of flat layers: about twice the beds that a survey resolves."""

LAYER_THICKNESS = 0.3
"""The length over which such a stack is correlated."""

SLEEVE = 0.2
"""The radius of a sleeve of other concrete round a shaft's tube."""

# The priors on what acts on every pick.

DELAYS = (
    Belief(0.55),
    Belief(0.1, 0.02, 0.01),  # a picker's threshold
    Belief(0.25, 0.08, 0.035),  # nails and couplant
    Belief(0.07, 0.25, 0.1),  # a long cable, or a filter
    Belief(0.03, 0.7, 0.25),  # a trigger that comes long before the shot
)
"""The delay in every pick. No wave arrives before it has left, so none of these is negative."""

CALIBRATED = 50.0
"""Delays of over so many times the noise grow rare, since precise instruments are calibrated."""

FREE_DELAY = Belief(1, 0.0, 0.2)
"""A delay of either sign: one that the user asks to have fitted, or a change between two scans."""

LOG_DELAY = Belief(1, 1e-3, 0.2)
"""In a shaft's log there is always one, from the water in the tubes. Its mean is barely positive,
so that it is never negative, and none is taken off unless the pairs' lengths tell it."""

PITH = Belief(0.15, 0.3, 0.12)
"""How much greater the slowness of a round object is along its rings than along its radius."""

BEDS = Belief(0.1, 0.0, 0.06)
"""In any other object, each part of the log slowness's swing with twice a ray's angle."""

STEM = Belief(0.1, 0.7, 0.3)
"""In a volume, the log of how much faster waves go along its axis than across, as in wood."""

SKIN = Belief(0.1, 0.3, 0.13)
"""The rise of log slowness in a slow layer under the surface, which looks much like a delay."""

FAINT_RIM = Belief(0.1, 0.0, 0.02)
"""Or faint steps of either sign at each of those depths, such as the water round a body makes."""

SKIN_DEPTHS = (0.07, 0.15, 0.28, 0.42)
"""The thicknesses of such a skin that are tried, as shares of the object's greatest depth."""

MIMICRY = 15.0
"""Where the picture resolves so many numbers, the picks count half in weighing those explanations.

A Gaussian picture is slow to draw sharp things, so at full weight whatever mimics them would win.
"""

DECISIVENESS = 2.0
"""The power of the explanations' chances in the picture, which thus leans to the likeliest.

The interval uses the chances themselves.
"""

# The likelihood.

HALF_WEIGHT = 4.0
"""A pick that lies so many standard deviations from what the others predict counts for half."""

REJECTION = 6.0
"""From so many, it is reported as rejected."""

BLUR = 0.05
"""The share of the RMS anomaly by which any picture may miss a good pick."""

LENIENCE = 2.0
"""Before any picture, a pick may lie farther off by so many times. That halves with each step."""

SHARED = 0.5
"""The picks' first scatter is at least this share of what neighbouring pairs have in common.

Or in a precise scan of an even object, all the picks through a small flaw would be outliers.
"""

MOST_LEVERAGE = 0.8
"""No datum is taken to have drawn the fit further to itself, since the draws tell no better."""

LEAST_NOISE = 3e-5
"""The solver is no more exact than this."""

# The tuner.

FIRST_NOISE, FIRST_TERMS, FIRST_PICTURE = 0.45, 0.3, 4.0
"""The sizes that it starts from, in units of the picks' scatter about one speed.

A ray averages over the medium, so the picture varies several times as much as the picks do.
"""

SHRINKAGE = 3.0
"""So many zeros are counted beside a term's weights when its size is estimated.

A term that the picks hardly call for thus fades away.
"""

PICTURE_SHRINKAGE = 6.0
"""The same for the picture, so that noise alone leaves it flat."""

LEAST_TERM = 0.05
"""In units of the noise, the size at which it stops fading, so that it can come back."""

LEAST_FREEDOM = 0.05
"""The share of the data that is left to tell the noise, however much the fit has spent."""

TAILS = 3.0
"""The degrees of freedom of Student's t for each sensor's delay, since one nail may be loose."""

NONLINEARITY = 0.6
"""This share of what a linear step failed to foresee counts as noise in the next one."""

# The cost.

STEPS = 7
"""Gauss-Newton steps. With more, the pictures of simulated scans grow no better."""

DAMPING = 0.7
"""The share taken of each step but the first, since rays flip from side to side of a void."""

FEWEST_SPLINES = {2: 440, 3: 1500}
"""In the picture, by the number of axes."""

MOST_FACTORED = {2: 1000, 3: 2000}
"""The most splines whose normal matrix is factored, which costs their cube."""

SPLINES_PER_NUMBER = 6
"""So many are wanted for each independent number that the picks resolve."""

REBUILDING = 1.2
"""The basis is built anew only when it would grow by this factor."""

PAIRS_PER_SPLINE = 4
"""A factored step fits no more pairs than this for each spline."""

DETAIL_STEPS, DETAIL_PAIRS = 3, 22_000
"""So many steps add finer detail, from at most so many pairs, whose rays take most memory."""

DETAIL_CAUTION = 0.3
"""Those steps take this share of the tuned size of the picture.

Its edges are fitted to the same picks, which on so fine a basis lets noise pass for detail.
"""

GRADIENT_STEPS = 20
"""Of conjugate gradients in each of them. They start near the answer."""

FINEST_KNOTS = 1.2
"""In the solver's cells, the least spacing of the splines: it would not see a finer picture."""

KNOT_MARGIN = 0.9
"""In their spacing, how far outside the object a spline still bears on it enough to be fitted."""

DIP_SEARCH = ((10, 0.2, 0.04), 80)
"""The spreads of the rounds that seek the layers' dip, from all directions to about 2°; and the
directions in each round."""

RAY_BLUR = 0.7
"""In cells, the blur that hides the steps of a ray, or of an edge, on a grid."""

NODES_PER_PAIR = {2: 4, 3: 16}
"""In the solver's grid, by the number of axes. Its cells are then finer than the picks resolve."""

NODES = {2: (40**2, 160**2), 3: (12_000, 60_000)}
"""The fewest and the most that the grid has."""

MOST_VISITS = 2**25
"""A limit on its nodes times the sensors, which is what one solve costs."""

DRAWS = 128
"""From the posterior, for its variances. They are then good to about a tenth."""

SAMPLED_PAIRS = 2000
"""So many pairs stand for all in a search, such as that for the layers' dip."""

# Refraction lines. The *reach* is the longest offset.

LINE_DELAYS = (Belief(0.85), Belief(0.15, 0.0, 0.03))
"""A hammer's switch is rarely off by much, and a longer delay is far likelier to be slow soil."""

LINE_CELLS, MOST_LINE_CELLS = 128, 1200
"""The fewest cells of the solver's grid in the reach, and the most along the whole line."""

LONG_LINE = 3
"""The length, in longest offsets, from which a line is solved stretch by stretch."""

LINE_NODES = (64, 160)
"""The fewest and the most nodes of a picture in the reach; between those, one for a geophone."""

ERROR_FLOOR = 0.3
"""No pick is much more exact than one whose time is this share of the typical one."""

OFFSET_GROUPS = 24
"""The starting model is fitted to the medians of so many groups of picks, not to outliers."""

CROSSOVER_SHARPNESS = 6.0
"""Each of its kinks is spread over offsets that differ by about one part in so many."""

REFIT_STEPS = 4
"""Of the fit that starts from the net's picture, which is near the answer."""

CHECKED_DEPTH = 0.1
"""As a share of the reach, the depth down to which the last checks look at a line's picture."""

DENSEST_LINE = (96, 1600)
"""The most geophones and picks that the net for lines has met, on twice the reach."""

DEEP_GRADIENT = 0.15
"""The rise of log speed that the starting model adds from the top of the ground to its bottom."""

# The corrector.

LEAST_UNIT = 1e-3
"""The faintest contrast that its input is scaled up for: about the solver's own error."""

AIR = 0.05
"""Its speed as a share of any solid's, or less. Nothing is drawn slower."""

NET_PAIRS = (600, 2400)
"""Between these counts of pairs, the default goes over from the net to the model alone.

So many picks resolve finer detail than the net's cells, and leave it little to add.
"""

# The methods for the ideal ring.

RING_NODES = (64, 192)
"""The fewest and the most nodes along a side of their pictures; between those, 1.5 for a sensor."""

RING_SENSORS = (32, 160)
"""The fewest and the most sensors on the ring that back-projection resamples a scan to."""

RING_GAPS = (0.15, 0.27)
"""The shares of its sensors and of its pairs that it can do without."""

DAMPINGS = (1, 1e-4, 9)
"""The first and last that it tries, as shares of the largest eigenvalue, and their count."""

HELD_OUT = 5
"""One pick in so many is held out, to choose among those."""

DENSE_PAIRS = 5000
"""Past so many, ``method=network`` gives a round ring the net for dense rings."""

ROUGH_INTERVAL = (0.1, 0.5, 0.3)
"""For a picture with no interval: its least error and that for each unit of relative misfit, both
as shares of its contrast; and how far its edges may lie off, times the root of the sensors' count.
"""

# Whether a scan suits a net.

NOISE_FLOOR = 7e-4
"""Noise past a net's own that is tolerated: little, since a U-Net that met none fails at 0.1%."""

NOISE_MARGIN, CONTRAST_MARGIN = 1.5, 0.2
"""The factor on that noise, and the share of its range of slowness, that a net copes with too."""

ROUGH = 0.5
"""The misfit of a rough answer, as a share of the RMS anomaly. A blurred edge can miss by this."""

NEAR_THE_RIM = (0.8, 0.25)
"""A sensor is on the outline from this share of the way out to it, and from this radius."""

RIG_TOLERANCE = 0.02
"""How far a sensor may lie from its place in a rig, over the rig's length: under a net's cell."""

MOST_NEW_PAIRS, MOST_LACKING_PAIRS = 0.1, 0.4
"""The shares by which a scan's pairs may differ from its rig's: more than failed picks give."""

UNLIKE_SPEED = 1.5
"""The ratio of typical speeds from which a scan is hardly of the material that a net knows."""

# The frame.

EARLIEST_PICKS = 0.02
"""A known delay must be shorter than this quantile of the picks. Those below it may be wild."""

PLAIN_STEM = 0.1
"""How much more hollow sensors must look along a tilted line than upright, to be laid along it."""

TIGHT_BOX = 1.1
"""Boxes round the sensors within this factor of the tightest are as good, so noise turns none."""

# The change since a baseline.

SAME_PLACE = 0.005
"""Sensors of two scans that lie within this share of the object's length are the same."""

SAME_OBJECT = 0.1
"""Outlines that lie farther apart, as such a share, are of two objects or in two frames."""

DELAY_CHANGES = (Belief(0.5), Belief(0.25, 0.0, 0.02), FREE_DELAY._replace(chance=0.25))
"""The change in the delay: none, a new couplant, or another cable."""

# What the picks cannot see.

COVERAGE_PAIRS = 2**15
"""So many rays stand for all in the map of coverage."""

COVERAGE_BLUR = {2: 0.04, 3: 0.1}
"""That map's least blur, by the number of axes, so that no gaps show between single rays."""

LINE_RAYS, LINE_BLUR = 2**13, 0.025
"""On a line, whose rays are longer, so many stand for all; and the blur, over the reach."""

RAY_GAP = 1.4
"""Over the number of sensors, the gap between neighbouring rays, which the blur also covers."""

BACKGROUND = 0.4
"""The quantile of slowness that slow regions are measured from, since flaws raise the median."""

AVOIDED = 0.8
"""A slow region that keeps under this share of its straight rays is one that waves go round."""

UNSEEN = 0.05
"""Where a line's rays are fewer than this share of the usual, its picture ends or is faded."""

BARELY_SEEN = 0.2
"""Where rays are fewer than this share of the usual, refining leans back to the net's answer."""

FLAW_PLACES = {2: 300, 3: 1200}
"""At so many places, by the number of axes, the size of a flaw that could hide is worked out."""

FOUND_FROM = 8.0
"""A flaw whose effect on the picks is so many standard deviations is found nine times in ten."""

# When to say something.

NEGLIGIBLE = 2e-4
"""Delays of single sensors are not named if they are all smaller than this, or than the noise."""

FAINT = 0.05
"""A difference in log speed that would mislead nobody."""

NOTABLE = 0.075
"""One from which a slow region is named."""

VISIBLE = 0.1
"""The range of log speed from which a reader would draw conclusions, and from which rays bend."""

PLAIN_FLAW = 0.15
"""The loss of speed from which a picture shows a flaw, and so need not say what could hide."""

OPEN_CHANCE = 0.05
"""From this chance, a skin reaches into a 90% interval."""

BEYOND_DOUBT = 1.2
"""A change or an anomaly must pass its 90% interval by this factor, which makes that one of 95%.

Or one unchanged object in ten would seem to have changed throughout.
"""

FLAT_PICTURE = (4.0, 0.005)
"""Noise alone draws a range of speeds of up to so many times the misfit, or of this much anyway."""

MOST_REJECTED = 0.1
"""The share of rejected picks past which something is likely to be wrong with the whole scan."""

LUCK = 0.2
"""The share of a dead sensor's picks that may be right by chance."""

MOST_SILENCED = 12
"""More dead neighbours than this are a cable or a part that was not scanned, and no flaw."""

LEAST_GAIN = (0.2, 200)
"""Fitting noise takes off this share of the squared misfit, or at most so many pairs' worth."""

NEAR_THE_LIMIT = 0.85
"""From this share of the solver's greatest contrast, a picture rests on that limit."""

MOSTLY_DELAY = 0.5
"""The share of a typical pick from which a delay is likelier a mistake than an instrument's."""

POOR_FIT = 0.06
"""A typical pick's error, as a share of its time, that no good scan has."""

RIVAL = 3.0
"""One speed rivals a picture if its squared misfit is within this factor, since the picture has
also fitted some of the noise."""

FEWEST_WITNESSES = 5
"""More pairs than this must be left to show that, since a speed and a delay fit any two."""

FEWEST_PAIRS = {False: 15, True: 10}
"""Fewer pairs show no more than the mean speed; by whether the picture is flat."""

WIDEST_GAP = (100, 400)
"""In degrees, the widest stretch of an outline that can go without a sensor; or, where they are
few, the second over their number, which is a little more than their even spacing."""

ALL_SEEN = 0.95
"""If the sensors' hull holds this share of the outline, rays run along any such stretch."""

DETOUR = (0.3, 0.02)
"""A way round a hollow tests the outline from this share of the longest, and from this length."""

DEEP_HOLLOWS = 0.15
"""The share of a trunk's hull from which what its outline leaves out is more than fluting."""

SWAP_ODDS = 8.0
"""The log odds from which two cables are taken to be swapped: about 3,000 to 1."""

SWAPS_TRIED = 8
"""The odds are worked out for so many of the pairs of sensors that look most swapped."""

QUESTIONABLE = 0.1
"""The loss of speed from which a shaft's concrete is commonly called questionable."""

SOUND_SHARE = 0.1
"""At least this share of a shaft is taken to be sound, so its times there are the earliest."""

SOUND_SPREAD = (4, 0.02)
"""Times within so many times the noise of those, or within this share, are sound too."""

UNLIKE_LENGTHS = 0.2
"""Pairs of tubes tell a delay if their lengths differ by this share; four tubes' do by 0.29."""

LEVEL_RAYS = (0.02, 0.9)
"""A pair's log is of its rays within this sine of the least steep, and none steeper than that."""

WIDEST_SHAFT = 5.0
"""In m. Tubes that lie farther apart are boreholes in the ground."""
