"""Every tuning number of the inversion, each with its reason.

Unless one says otherwise, a length is in spans (`Measurement.span`), and a time is a share of the
typical pick. The numbers were chosen on the project's own simulations. Two kinds of number stand
where they are used: guards against rounding, and the scales of the corrector's input, which belong
to its weights.
"""

from typing import NamedTuple


class NormalPrior(NamedTuple):
    """One component of a mixture prior: with probability ``chance``, a quantity is normal.

    A ``deviation`` of 0 makes the quantity exactly its ``mean``.
    """

    chance: float
    mean: float = 0.0
    deviation: float = 0.0


# The prior on the picture.

CORRELATION_LENGTH = 0.7
"""The prior's correlation length: points farther apart say little about each other."""

SMOOTHING_LENGTH = 0.4
"""The length below which the picture is kept smooth, times the d-th root of the pair count.

Without smoothing, cusps would form at the sensors, where all their rays meet.
"""

EDGE_EXPONENT = 1.5
"""The power of the slope by which the smoothing weakens. Total variation has 1, and blurs more."""

FLAT_SLOPE_SHARE = 0.2
"""The slope below which a place counts as flat, as a share of the picture's mean slope."""

FLAT_SLOPE_IN_NOISE = 3.0
"""A slope below so many noise levels per span counts as flat, or noise would grow into spikes."""

MAX_INTERVAL_SKEW = 2.0
"""The most half-widths added to an interval because an anomaly may be twice as strong as drawn."""

EDGE_BLUR_KNOTS = 0.6
"""The blur, in knots, under which slopes are measured, so that an edge can move by one knot."""

MIN_PICTURE_SCALE = 0.5
"""The least scale of the picture's prior, in noise levels: no scan proves an object uniform."""

LEVEL_RAYS_STRETCH = 4.0
"""Where no rays cross, how many times finer the picture is across the rays than along them."""

LAYER_COSINES = 24
"""How many cosines make up a stack of flat layers: about twice the beds that a survey resolves."""

LAYER_CORRELATION_LENGTH = 0.3
"""The length over which a stack of flat layers is correlated."""

SLEEVE_RADIUS = 0.2
"""The radius of a sleeve of different concrete round a shaft's tube."""

# The priors on the nuisance parameters, which act on every pick.

DELAY_PRIORS = (
    NormalPrior(0.55),
    NormalPrior(0.1, 0.02, 0.01),  # a picker's threshold
    NormalPrior(0.25, 0.08, 0.035),  # nails and couplant
    NormalPrior(0.07, 0.25, 0.1),  # a long cable, or a filter
    NormalPrior(0.03, 0.7, 0.25),  # a trigger that comes long before the shot
)
"""The priors on the delay common to all picks. No mean is negative: no wave arrives early."""

RARE_DELAY_IN_NOISE = 50.0
"""The delay, in noise levels, past which delays grow rare: precise instruments are calibrated."""

FREE_DELAY_PRIOR = NormalPrior(1, 0.0, 0.2)
"""The prior on a delay of either sign: one that the user asks to fit, or a change in the delay."""

SHAFT_DELAY_PRIOR = NormalPrior(1, 1e-3, 0.2)
"""The prior on the delay in a shaft's log, which the water in the tubes always causes.

Its mean is barely positive, so that the delay is never negative, and none is taken off unless the
pairs' lengths reveal it.
"""

RADIAL_ANISOTROPY_PRIOR = NormalPrior(0.15, 0.3, 0.12)
"""The prior on how much greater a round object's slowness is along its rings than its radius."""

BEDDING_ANISOTROPY_PRIOR = NormalPrior(0.1, 0.0, 0.06)
"""The prior on each component of the log slowness's swing with twice a ray's angle, as in beds."""

AXIAL_ANISOTROPY_PRIOR = NormalPrior(0.1, 0.7, 0.3)
"""The prior on the log of the speed along a volume's axis over the speed across, as in wood."""

SKIN_PRIOR = NormalPrior(0.1, 0.3, 0.13)
"""The prior on the rise of log slowness in a slow skin, which looks much like a delay."""

FAINT_RIM_PRIOR = NormalPrior(0.1, 0.0, 0.02)
"""The prior on a faint step of either sign at each skin depth, as water round a body makes."""

SKIN_DEPTHS = (0.07, 0.15, 0.28, 0.42)
"""The thicknesses of skin that are tried, as shares of the object's greatest depth."""

EVIDENCE_TEMPERING = 15.0
"""The count of resolved parameters at which the picks count half in weighing the hypotheses.

A Gaussian picture is slow to draw sharp things, so at full weight any delay, anisotropy or skin
that mimics them would win.
"""

HYPOTHESIS_EXPONENT = 2.0
"""The power on the hypotheses' probabilities in the picture, which thus leans to the likeliest.

The interval uses the probabilities themselves.
"""

# The likelihood.

HALF_WEIGHT_SIGMAS = 4.0
"""The standard deviations from its prediction at which a pick's robust weight is one half."""

REJECTION_SIGMAS = 6.0
"""The standard deviations from its prediction past which a pick is reported as rejected."""

MODEL_ERROR_SHARE = 0.05
"""The share of the RMS anomaly by which any picture may miss a good pick."""

INITIAL_LENIENCE = 2.0
"""Before the first step, outlier scores are divided by 1 plus this, which halves at each step."""

MIN_COHERENT_SCATTER_SHARE = 0.5
"""The picks' least initial scatter, as a share of the residual that neighbouring pairs share.

Without it, in a precise scan of an even object, all the picks through a small flaw would be
outliers.
"""

MAX_LEVERAGE = 0.8
"""The cap on a datum's leverage, since the posterior draws estimate larger ones poorly."""

MIN_NOISE = 3e-5
"""The least noise level, which is the solver's own error."""

# The hyperparameters.

INITIAL_NOISE = 0.45
"""The starting noise level, in units of the picks' scatter about one speed."""

INITIAL_TERM_SCALE = 0.3
"""The starting scale of the statics and the other linear terms, in units of the picks' scatter."""

INITIAL_PICTURE_SCALE = 4.0
"""The starting scale of the picture's prior, in units of the picks' scatter.

A ray averages over the medium, so the picture varies several times as much as the picks do.
"""

TERM_SHRINKAGE = 3.0
"""The count of zeros added to a linear term's coefficients when its scale is estimated.

A term that the picks hardly call for thus fades away.
"""

PICTURE_SHRINKAGE = 6.0
"""The count of zeros added when the picture's scale is estimated, so that noise leaves it flat."""

MIN_TERM_SCALE = 0.05
"""The least scale of a linear term, in noise levels, so that a faded term can come back."""

MIN_FREEDOM_SHARE = 0.05
"""The least share of the data's degrees of freedom that is left to estimate the noise."""

STATICS_DEGREES_OF_FREEDOM = 3.0
"""The degrees of freedom of Student's t for each sensor's delay, since one nail may be loose."""

LINEARISATION_ERROR_SHARE = 0.6
"""The share of one step's linearisation error that counts as noise in the next step."""

# The cost.

GAUSS_NEWTON_STEPS = 7
"""The count of Gauss-Newton steps. With more, the pictures of simulated scans grow no better."""

STEP_LENGTH = 0.7
"""The share taken of each step but the first, since rays flip from side to side of a void."""

MIN_SPLINES = {2: 440, 3: 1500}
"""The fewest splines in a picture, by the number of axes."""

MAX_FACTORED_SPLINES = {2: 1000, 3: 2000}
"""The most splines whose normal matrix is factored, by the number of axes. The cost is cubic."""

SPLINES_PER_RESOLVED = 6
"""The splines wanted for each independent parameter that the picks resolve."""

BASIS_REBUILD_FACTOR = 1.2
"""The spline basis is built anew only when it would grow by more than this factor."""

PAIRS_PER_SPLINE = 4
"""The most pairs that a factored step fits for each spline."""

DETAIL_STEPS = 3
"""The count of extra steps that add detail on a basis too fine to factor."""

MAX_DETAIL_PAIRS = 22_000
"""The most pairs that a detail step fits. Their rays take most of the memory."""

DETAIL_SCALE_SHARE = 0.3
"""The share of the picture's tuned scale that the detail steps use.

The edges are fitted to the same picks, which on so fine a basis lets noise pass for detail.
"""

CONJUGATE_GRADIENT_STEPS = 20
"""The iterations of conjugate gradients in each detail step. They start near the answer."""

MIN_KNOT_SPACING = 1.2
"""The least spacing of the splines, in the solver's cells. The solver sees nothing finer."""

KNOT_MARGIN = 0.9
"""How far outside the object, in knot spacings, a spline still bears on it enough to be fitted."""

DIP_SEARCH = ((10, 0.2, 0.04), 80)
"""The search for the layers' dip: the spread of each round, and the directions tried in each.

The rounds narrow from all directions to about 2°.
"""

GRID_BLUR_CELLS = 0.7
"""The blur, in cells, that hides the staircase of a ray or of an edge on a grid."""

NODES_PER_PAIR = {2: 4, 3: 16}
"""The solver's nodes per pair, by the number of axes: a finer grid than the picks resolve."""

SOLVER_NODE_RANGE = {2: (40**2, 160**2), 3: (12_000, 60_000)}
"""The fewest and the most nodes of the solver's grid, by the number of axes."""

MAX_SOLVE_COST = 2**25
"""The limit on the solver's nodes times the sensors, which is what one solve costs."""

POSTERIOR_DRAWS = 128
"""The count of draws that estimate the posterior's variances, to about a tenth."""

SAMPLED_PAIRS = 2000
"""The most pairs that stand for all in a search, such as the one for the layers' dip."""

# Refraction lines. The *reach* is the longest offset.

LINE_DELAY_PRIORS = (NormalPrior(0.85), NormalPrior(0.15, 0.0, 0.03))
"""The priors on a line's delay. A hammer's switch is rarely far off, and slow soil is likelier."""

MIN_CELLS_PER_REACH = 128
"""The fewest cells of the solver's grid in one reach."""

MAX_LINE_CELLS = 1200
"""The most cells of the solver's grid along the whole line."""

LONG_LINE_REACHES = 3
"""The length, in reaches, past which a line is solved stretch by stretch."""

LINE_NODE_RANGE = (64, 160)
"""The fewest and the most nodes of a picture in one reach. In between, one for each geophone."""

ERROR_FLOOR_TIME = 0.3
"""No pick is much more exact than one whose time is this share of the typical time."""

OFFSET_GROUPS = 24
"""The count of offset groups. The starting model fits their medians, and so ignores outliers."""

CROSSOVER_SHARPNESS = 6.0
"""Each crossover of the starting model is spread over offsets that differ by 1 part in so many."""

REFIT_STEPS = 4
"""The Gauss-Newton steps of the fit that starts from the net's picture, near the answer."""

CHECKED_DEPTH = 0.1
"""The depth down to which the last checks look at a line's picture, as a share of the reach."""

DENSEST_LINE = (96, 1600)
"""The most geophones and the most picks on twice the reach that the net for lines has met."""

DEEP_GRADIENT = 0.15
"""The rise of log speed that the starting model adds from the top of the ground to its bottom."""

# The corrector.

MIN_CONTRAST_UNIT = 1e-3
"""The faintest contrast that the corrector's input is scaled up for: about the solver's error."""

AIR_SPEED_SHARE = 0.05
"""The speed of air as a share of any solid's, at most. Nothing is drawn slower."""

NET_FADE_PAIR_RANGE = (600, 2400)
"""The counts of pairs between which the default goes over from the net to the model alone.

So many picks resolve finer detail than the net's cells, and leave it little to add.
"""

# The methods for the ideal ring.

RING_NODE_RANGE = (64, 192)
"""The fewest and the most nodes along a side of a ring's picture. In between, 1.5 per sensor."""

RING_SENSOR_RANGE = (32, 160)
"""The fewest and the most sensors on the ring that back-projection resamples a scan to."""

RING_MISSING_SHARES = (0.15, 0.27)
"""The shares of the sensors and of the pairs that back-projection can do without."""

FBP_DAMPING_SEARCH = (1, 1e-4, 9)
"""The first and last damping tried, as shares of the largest eigenvalue, and how many are tried."""

FBP_HOLDOUT_STRIDE = 5
"""One pick in so many is held out, to choose the damping of back-projection."""

DENSE_RING_PAIRS = 5000
"""The count of pairs past which ``method=network`` gives a round ring the net for dense rings."""

ROUGH_INTERVAL = (0.1, 0.5, 0.3)
"""The three coefficients of the interval for a method that has none of its own.

They are the least error and the error per unit of relative misfit, both as shares of the picture's
contrast; and how far its edges may lie off, times the root of the sensors' count.
"""

# Whether a scan suits a net.

NOISE_ALLOWANCE = 7e-4
"""The noise tolerated past a net's own: little, since a U-Net that met none fails at 0.1%."""

NOISE_MARGIN = 1.5
"""The factor on its training noise that a net still copes with."""

CONTRAST_MARGIN = 0.2
"""How far past its training range of slowness a net still copes, as a share of that range."""

ROUGH_MISFIT_SHARE = 0.5
"""The misfit past which an answer is called rough, as a share of the RMS anomaly.

A blurred edge can miss by as much.
"""

ON_OUTLINE_LIMITS = (0.8, 0.25)
"""The least share of the way out to the outline, and the least radius, of a sensor on it."""

RIG_TOLERANCE = 0.02
"""How far a sensor may lie from its place in a rig, over the rig's length: under a net's cell."""

MAX_NEW_PAIR_SHARE = 0.1
"""The largest share of a scan's pairs that its rig may never time."""

MAX_LACKING_PAIR_SHARE = 0.4
"""The largest share of a rig's pairs that a scan may lack: more than failed picks explain."""

MAX_RIG_SPEED_RATIO = 1.5
"""The ratio of typical speeds from which a scan is hardly of the material that a net knows."""

# The frame.

EARLIEST_PICK_QUANTILE = 0.02
"""A known delay must be shorter than this quantile of the picks. Earlier picks may be outliers."""

TILTED_AXIS_MARGIN = 0.1
"""How much more hollow the sensors must look along a tilted axis than upright, for it to be z."""

TIGHT_BOX_FACTOR = 1.1
"""Boxes round the sensors within this factor of the tightest are as good, so noise turns none."""

# The change since a baseline.

SAME_SENSOR_DISTANCE = 0.005
"""The distance within which two scans' sensors are the same, as a share of the object's length."""

SAME_OUTLINE_DISTANCE = 0.1
"""The distance within which two scans' outlines are the same, as a share of the object's length."""

DELAY_CHANGE_PRIORS = (
    NormalPrior(0.5),
    NormalPrior(0.25, 0.0, 0.02),
    FREE_DELAY_PRIOR._replace(chance=0.25),
)
"""The priors on the change in the delay: none, a new couplant, or another cable."""

# What the picks cannot see.

COVERAGE_PAIRS = 2**15
"""The most rays that stand for all in the map of coverage."""

COVERAGE_BLUR = {2: 0.04, 3: 0.1}
"""The least blur of the coverage, by the number of axes, so that no gaps show between rays."""

LINE_COVERAGE_PAIRS = 2**13
"""The most rays that stand for all in the coverage of a line, whose rays are longer."""

LINE_COVERAGE_BLUR = 0.025
"""The blur of a line's coverage, as a share of the reach."""

RAY_GAP = 1.4
"""The gap between neighbouring rays times the count of sensors. The coverage's blur spans it."""

BACKGROUND_QUANTILE = 0.4
"""The quantile of slowness that slow regions are measured from, since flaws raise the median."""

AVOIDED_RAY_SHARE = 0.8
"""A slow region that keeps under this share of its straight rays is one that waves go round."""

UNSEEN_COVERAGE_SHARE = 0.05
"""The share of a line's usual coverage below which its picture ends or is faded."""

LOW_COVERAGE_SHARE = 0.2
"""The share of the usual coverage below which refining leans back to the net's answer."""

TRIAL_FLAW_CENTRES = {2: 300, 3: 1200}
"""The count of places at which a flaw that could hide is sized, by the number of axes."""

DETECTION_SIGMAS = 8.0
"""A flaw whose effect on the picks is so many standard deviations is found nine times in ten."""

# When to say something.

NEGLIGIBLE_STATIC = 2e-4
"""Statics are not reported if they are all smaller than this and the noise together."""

FAINT_CONTRAST = 0.05
"""A difference in log speed that would mislead nobody."""

SLOW_REGION_CONTRAST = 0.075
"""The difference in log speed from which a slow region is reported."""

VISIBLE_CONTRAST = 0.1
"""The range of log speed from which a reader would draw conclusions, and from which rays bend."""

VISIBLE_FLAW_LOSS = 0.15
"""The loss of speed from which a picture shows a flaw, and so need not say what could hide."""

MIN_SKIN_CHANCE = 0.05
"""The probability from which a skin reaches into a 90% interval."""

SIGNIFICANCE_FACTOR = 1.2
"""The factor by which a change or an anomaly must pass its 90% interval, making that one of 95%.

Without it, one unchanged object in ten would seem to have changed throughout.
"""

NOISE_SPEED_RANGE = (4.0, 0.005)
"""The range of speeds that noise alone draws: per unit of relative misfit, and at the least."""

MAX_REJECTED_SHARE = 0.1
"""The share of rejected picks past which something is likely to be wrong with the whole scan."""

LUCKY_PICK_SHARE = 0.2
"""The share of a dead sensor's picks that may be right by chance."""

MAX_SILENCED_SENSORS = 12
"""The most dead neighbours that a flaw could explain. More are a cable, or a part not scanned."""

NOISE_FIT_GAIN = (0.2, 200)
"""What fitting noise takes off the squared misfit: a share, but at most so many pairs' worth."""

NEAR_CONTRAST_LIMIT = 0.85
"""The share of the solver's greatest contrast from which a picture rests on that limit."""

SUSPECT_DELAY_SHARE = 0.5
"""The share of a typical pick from which a delay is likelier a mistake than an instrument's."""

POOR_FIT_SHARE = 0.06
"""A typical pick's residual, as a share of its time, that no good scan has."""

UNIFORM_MISFIT_FACTOR = 3.0
"""One speed fits as well as a picture if its squared misfit is within this factor.

The factor allows for the noise that the picture has fitted.
"""

MIN_UNIFORM_PAIRS = 5
"""It takes more pairs than this to show that one speed fits, since with a delay it fits any two."""

MIN_USEFUL_PAIRS = {False: 15, True: 10}
"""The fewest pairs that show more than the mean speed, by whether the picture is flat."""

MAX_SENSOR_GAP = (100, 400)
"""The widest stretch of an outline that can go without a sensor, in degrees.

It is the first value or, if that is larger, the second over the count of sensors, which is a little
more than their even spacing.
"""

COVERED_HULL_SHARE = 0.95
"""If the sensors' hull holds this share of the outline's area, rays run along any gap in them."""

MIN_TESTING_DETOUR = (0.3, 0.02)
"""The least detour round a hollow that tests the outline: as a share of the longest, and in all."""

DEEP_HOLLOW_SHARE = 0.15
"""The share of a trunk's hull from which what its outline leaves out is more than fluting."""

SWAP_LOG_ODDS = 8.0
"""The log odds from which two cables are taken to be swapped: about 3,000 to 1."""

SWAPS_TRIED = 8
"""How many of the pairs of sensors that look most swapped have their odds worked out."""

QUESTIONABLE_LOSS = 0.1
"""The loss of speed from which a shaft's concrete is commonly called questionable."""

SOUND_SHARE = 0.1
"""The least share of a shaft that is taken to be sound, and so to give the earliest times."""

SOUND_SPREAD = (4, 0.02)
"""How much later than the earliest a sound time may be: in noise levels, or as a share."""

MIN_LENGTH_SPREAD = 0.2
"""Pairs of tubes reveal a delay if their lengths differ by this share; four tubes' do by 0.29."""

LEVEL_RAY_SINES = (0.02, 0.9)
"""The sines that select a log's level rays: the margin on the least steep, and the steepest."""

MAX_SHAFT_WIDTH = 5.0
"""The widest shaft, in m. Tubes that lie farther apart are boreholes in the ground."""
