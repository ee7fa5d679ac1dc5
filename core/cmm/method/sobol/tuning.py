"""The constants of the Sobol' method.

A *difference* is Jansen's term of a pair over the output's variance, and `share` is the job's limit on the index. A
change to any constant but those of the forecast, of speculative runs and of what is reported beside the indices changes
the results of seeded jobs. Guards against division by zero stay beside their formulas.
"""

import numpy as np

# ======================================================================================================================
# Constants that the error rates rest on. After changing one, run the calibration suite again.
# ======================================================================================================================

# The truncation level. The test is exact for losses that are cut there, so a higher level assumes less of the model.
MIN_TRUNCATION = 7.0  # times `share`: more guards against rarer differences, and takes more observations
TRUNCATION_HEADROOM = 1.5  # times the largest difference that the kept factors do not explain
# Where several factors have been found that act only rarely, there may be more like them.
RARE_DIFFERENCE = 4.0  # times the index: a factor whose own difference is as large acts in a small region
MIN_RARE_FACTORS = 2  # from which more are expected
RECENT_RARE_FACTORS = 5  # whose median difference is expected of the next
OUTLIERS_RERUN = 3  # runs that the surrogate explains least, which may raise the level before testing begins

# The minimum sample size. It is the job's pilot, and decides how small a region can go unseen.
MIN_OBSERVATIONS_AFTER_SCREENING = 40  # for a pilot that was chosen for elementary effects; more meet smaller regions
# A spike is a sign of a small region, which may hold larger differences still. It doubles the minimum.
SPIKE_QUANTILE = 0.8  # of the differences, which stands for the usual ones
SPIKE_RATIO = 30.0  # times that quantile
MIN_SPIKE = 0.25  # of `share`: a smaller spike could not matter
MIN_FINAL_OBSERVATIONS = 10  # under the final kept set, whose mean must be below `share` too
# A base point gets its pair if its squared error is above this. Higher saves runs, and hides the smaller spikes.
LARGE_ERROR = 1.5  # times `share`
MIN_RUNS_BEFORE_TESTING = 20  # so that the output's mean and variance are roughly known

# Intervals for an index.
INTERVAL_TAIL = 0.025  # on each side
INTERVAL_Z = 1.96  # the normal quantile for that tail
UNSEEN_DIFFERENCE = 0.1  # an interval allows for one of this size, which a few small ones do not rule out
UNSEEN_RESIDUAL = 1.0  # of the variance: a squared residual that is allowed for, even if all seen are smaller
TAIL_RESIDUAL = 2.0  # or so many times the largest squared output, times its share of the sum of those squares
# A surrogate may have an effect where no run has checked it: in a steep corner, or beyond a step that it saw once.
UNCHECKED_RESIDUAL = 0.3  # of the standard deviation: one that is allowed for wherever it would move an index most
POINTS_FOR_LEVERAGE = 300  # among which that place is sought
NUMERICAL_ERROR = 1e-4  # of a surrogate's index, from quadrature and cancellation
SKEW_SHIFT = 1.7  # of the term that is allowed for; with the normal quantile, that is Poisson's 3.7 for no event seen
MAX_BETWEEN_FOLDS = 3.0  # times the variance within the folds, up to which that between them is believed
BOUND_ITERATIONS = 4  # with fewer, a bound is wider
NOISE_MARGIN = 2.7  # times the noise that 12 repeats show, which is its upper confidence limit
UNPROMISED_FAILURE_RATE = 0.05  # of the base points, from which the intervals are not promised
FOLDS = 5  # more train on more of the runs, and take that many fits
MIN_TRAINING_POINTS = 8  # for each fold, before there are any indices
QUADRATURE_NODES = 32  # for each axis, and twice that for a distribution; they resolve the roughest kernel
MAX_COEFFICIENTS = 1e5  # their norm over the largest target; beyond it, a variance loses its digits to cancellation
MAX_SUMMED_VALUES = 100  # an axis with up to so many values is summed over instead

# A verdict of the Morris stage is overruled by a step off the grid that is both important and this large.
BEYOND_GRID = 1.5  # times the factor's largest elementary effect

# The test of failures, and the regions that describe them. After changing one, run `benchmarks.failures` again.
FAILURE_TEST_LEVEL = 0.004  # at one analysis, of the test of each axis alone in all runs, for all axes together
TWO_FACTOR_PART = 0.2  # of that level, which each of the two tests that use a second axis has besides
KEPT_FACTORS_PART = 0.2  # of each level, which the kept factors share besides
LEVEL_AFTER_SPLIT = 1 / 3  # of its level, which each half of a part of the runs is tested at
FAILURE_TREE_DEPTH = 4  # one more than the splits in a row
MIN_FAILURES = 3  # before they are tested
TESTED_FAILURES, TESTED_SUCCESSES = 200, 400  # the first so many, which bounds our own time and the repeated analyses
SUSPECT_AXES = 10  # that are tested alone in each part
LEADING_AXES = 4  # of those, that are tested within the range of another
PAIRED_AXES = 1000  # among which a pair with even margins is looked for
DESCRIBED_AXES, MOST_REGIONS = 6, 4  # in the status
SIDE_PENALTY = 4.0  # the log-likelihood that each bound of a region must gain

# ======================================================================================================================
# Constants that change only the cost: the runs, our own time, how many factors are kept, and when a search gives up.
# ======================================================================================================================

# The e-process. It is valid for any split of β, and for any stake below 1 that is set before the pair is seen.
INITIAL_E_VALUE = 0.85  # the rest is kept for restarts; more ends sooner where the first kept set was right
MIN_STAKE = 0.1  # so that the test moves even where the index looks too large
MAX_STAKE = 0.95  # the part of the e-value that the largest loss takes
MAX_CAUTIOUS_STAKE = 0.75  # the same, once rare factors make such a loss likely
SPREAD_OF_DISTANCE = 0.7  # in the stake: the variance that the squared distance adds, in units of share²

# Levels of the index, as parts of `share`. A lower target keeps more factors, and needs fewer observations.
TARGET = 0.4  # to which selection brings the predicted index
TARGET_AFTER_SCREENING = 0.55  # higher, since each factor that is then kept has tested as negligible
START_TESTING = 0.62  # below which testing begins
RESUME_SELECTION = 0.56  # above which selection goes on beside the test
RESUME_AFTER_SCREENING = 0.7  # the same, above the higher target
MAX_UNDERESTIMATE = 0.15  # by which the target is lowered, where the test shows more than was predicted
PAUSE_TESTING = 1.1  # above which the test pauses, as it would only lose
MAX_NOISE = 0.75  # above which a model that does not repeat itself could not be certified at any fair cost
EARLY_NOISE_MARGIN = 4  # times that, while the output's variance rests on few runs

# Sampling. Larger batches need fewer fits, and overshoot more.
MIN_BATCH = 12  # runs
BATCH_PER_HALVING = 2  # runs for each halving of the factors: a sparse fit needs about log(factors) runs a term
BATCH_GROWTH = 0.15  # of the runs so far
RESAMPLES_PER_ROUND = 3  # they share a base point, so each pair costs little more than one run
TEST_BATCH = 5  # rounds, or more in a long search, so that our own time stays small beside the runs
ROUNDS_PER_TEST_ROUND = 20  # a long search adds one round to that batch for so many rounds
MIN_BASE_POINTS = 6  # before the first fit
REFIT_GROWTH = 1.1  # of the runs, after which the surrogate is fitted again
REFIT_GROWTH_IN_TEST = 1.35  # the same while the test goes well, when it is otherwise only given the new runs
MAX_PAIRED_PART = 0.7  # of the rounds: if more would need a second run, all are plain pairs, which are run at once
PREDICTION_WEIGHT = 10  # pairs that the surrogate's predicted index counts as
MIN_RUNS_TO_KEEP_ALL = 60  # since a fit to fewer can explain them with any factors
CONSTANT_AFTER = 50  # base points with equal outputs, after which a job with nothing else to go by fails

# A supply of earlier runs.
RESERVE = 1.3  # times the pilot: the rows that are kept for the test, however poor the surrogate is
BATCHES_OF_SUPPLY = 8  # after each, the surrogate may be fitted again
MARGIN_OF_SUPPLY = (
    6.0  # over the root of the rows that are left: the part of `share` by which they can show an index less
)
LEEWAY = 0.08  # of `share`, by which selection aims below that
MAX_EARLIER_COUNTED = 150  # about what a search of its own would have taken

# Selection. A factor's certainty is the part of its expected variance that is estimate, not posterior variance.
PROBE_CERTAINTY = 0.3  # from which a factor is worth a probe
PROBE_SIGNAL_TO_NOISE = 8.0  # or this; a factor that acts through interactions alone has no certainty
DOUBT_AFTER_NULL_PROBE = 4.0  # by which each probe that showed nothing multiplies that
POSTERIOR_PART = 0.3  # of the regression's posterior variance that is added, as the residual holds most of it already
TRUSTED_CERTAINTY = 0.97  # from which it needs none
MIN_CONTRIBUTION = 0.03  # of what cannot be explained yet: a smaller factor waits, since it may never be needed
CONFIRMING_PART = 0.15  # of its predicted difference, which a probe must show; interactions make it vary much
RECENT_PAIRS = 200  # among which a probe's pair is chosen
FEW_PAIRS = 8  # with fewer, a probe may also start from a base point that has no pair
PROBE_BASE_POINTS = 20  # the first so many, in that case

# Bisection.
PROGRESS = 0.85  # a new kept set is progress if it brings the predicted index below this part of the last
STALL_RUNS_PER_HALVING = 4.0  # runs without progress, for each halving that it would take, before a bisection
STALLED_DIFFERENCE = 1.5  # times the index: a difference that is bisected once the surrogate has stopped helping
LARGE_DIFFERENCE = 1.5  # times the least truncation level: one that is bisected even when all else is well
PARALLEL_BISECTIONS = 4  # more finish sooner on many workers, and more often find the same factor
FOLLOWED_PART = 0.5  # of its pair's difference, from which a half is followed besides the largest
WIDENING = 4  # by which that part falls after each set of bisections that found nothing
ACTIVE_PART = 0.3  # of its pair's difference, from which a factor that is found is kept
INDEX_LEFT_AFTER_BISECTION = 0.6  # the part of the index that is taken to remain, until there are new pairs

# The surrogate. Larger limits make it better, and take more of our own time.
SEPARATE_FITS = 4  # outputs that are fitted apart; more than this share fits with their neighbours
MAX_COMPONENTS, VARIANCE_BEYOND_COMPONENTS = 30, 5e-4  # of a series; the part of its variance that they may leave
MIN_AXES, MAX_AXES, AXES_PER_RUN = 24, 100, 0.6  # of the Gaussian process
MIN_SIGNAL_TO_NOISE = 0.5  # that an axis must promise to stay in it
MAX_RUNS_IN_SEARCH = 400  # the latest, which the search's process is given
MAX_RUNS_FOR_KERNEL = 600  # to which hyperparameters are fitted; a fold's process is filled up to that with pairs
MAX_BASE_POINTS_IN_FOLD = 1200
RUNS_IN_BLOCK = 250  # of the likelihood
ROUNDS_IN_CHUNK = 500  # that are judged at once
OUTLIERS_LISTED = 8  # enough to leave some that have not been run again

# The Gaussian process, for targets of variance 1. Hyperparameters are logarithms, with normal priors. The four common
# ones are the roughness, the scale, the noise of a run and that of a round.
FADING_BY_DEGREE = (0.0, 1.0, 1.7, 2.2)  # the power of the roughness in each polynomial's weight
MAX_KURTOSIS_OF_VALUE = 5.0  # above which a distribution's first feature is its normal score
COMMON_CENTRES, COMMON_WIDTHS = np.array([-3, 0.5, -4.5, -4.5]), np.array([1, 1, 2, 2])
RELEVANCE_WIDTH, ROUGHNESS_WIDTH = 2.5, 1.0
COMMON_BOUNDS = ((-8, 1), (-2, 6), (-14, 1), (-14, 1))
RELEVANCE_BOUNDS, ROUGHNESS_BOUNDS = (-16, 3), (-6, 6)
MIN_NOISE_OF_PROCESS = 5e-6  # variance, which keeps the matrices well conditioned
INITIAL_NOISE_PART = 0.15  # of what the regression leaves, for each noise
ROUGH_START = 2.0  # times what it leaves, added to the roughness at the start, so that ripples are not missed
OPTIMISER_STEPS, OPTIMISER_TOLERANCE = 60, 0.1  # it stops once a step gains less than that in the log posterior

# The regression on main effects.
MOST_AXES_BY_DEGREE = (400, 100, 30)  # with up to so many, it has terms of degree 2, 3 and 4
MAX_FIT_WORK = 1.5e9  # rows² × terms; older runs are left out
EXPECTED_TERMS = np.array([1.5, 5.0, 0.05, 0.5])  # before any data, at each scale, by `main_effects.TermClass`
ODDS_AFTER_NULL_PROBE = 0.03  # by which each probe that showed nothing multiplies a factor's odds
MAX_NULL_PROBES = 4  # that count, so that enough data can still bring a factor back

# The sparse regression.
PRIOR_VARIANCES = np.array([1e-10, *(0.4 / 5.0 ** np.arange(7, -1, -1))])  # of the mixture, for targets of variance 1
ITERATIONS = 14  # more settle a hard fit better, at that much more of our own time
DAMPING = 0.75  # the part of each update that is taken: more is quicker, and may oscillate
INITIAL_NOISE = 0.1  # variance, from which the iteration starts
MIN_NOISE = 1e-6  # variance, which keeps the matrices well conditioned
MIN_SITE_PRECISION = 0.5  # against the data's: more is steadier, and overrates the fit
MAX_PRIOR_VARIANCE = 1.3  # of all terms together, which cannot explain much more than there is
BORROWED_ROWS = 1.5  # the weight with which a group of rows leans on the noise of the group before
PRIOR_COUNT_WEIGHT = 0.3  # of the expected numbers of terms, so that no scale dies out
WEIGHT_UPDATES = 2  # of the mixture's weights in each iteration, as they cost little beside the solve

# Refinement. Widths are parts of the one that is asked for.
SAMPLING_PART = 0.88  # to which base points bring their own width before any pairs are run; errors add as squares
GAP_PART = 0.6  # of the width that is then left, which a group's part of the residual may take
GROWTH_BY_WIDTH = 1.3  # the power of the width by which the base points grow; under 2, as the surrogate improves too
MIN_GROWTH, MAX_GROWTH = 1.15, 1.6  # of a sample in one step: more takes fewer fits, and overshoots more
REFIT_GROWTH_OF_KERNELS = 1.55  # of the rounds, before which the folds are only given the new runs
FIRST_PAIRS_OF_GROUP = 24
COST_OF_GROUP = 50  # runs, as it is weighed against more training
# A block's part of the residual is guessed from a power of its index, mixed with an even part.
POWER_OF_INDEX, EVEN_PART = 0.7, 0.3
OVERLAP = 1.2  # the sum of the members' parts over the group's, as interactions count for each
REFINEMENT_BATCH = 0.04  # of the runs so far

# What is reported beside the intervals.
REFIT_GROWTH_OF_FOLDS = 1.3  # of the rounds, after which a running job's status gets new surrogates
POINTS_OF_CURVE = 17  # of a main effect
SIGNIFICANT_PRODUCT = 4.0  # standard errors, from which an interaction is listed
FOLDS_AGREE = 0.25  # of its mean, which every fold must find too

# Checks beside the search.
NOISE_RUNS = {"repeat": 1, "repeats": 12, "reseeds": 8, "nudges": 5}  # by `noise.Kind`; each gives an order of size
ROUNDING_NOISE = 1e-16  # of the variance: a repeat that differs by less differs by rounding alone
NOMINAL_RUNS = 8  # enough to tell a loss that is several times a random value's
MIN_CROSSINGS, MAX_CROSSINGS = 10, 100  # of two runs each
CROSSING_EXPENSE = 0.02  # of what the screening took: more gives a narrower interval
CROSS_FROM = 0.3  # an index above which resampling on the grid measures it too roughly

# After a Morris screening.
FIRST_PAIRS = 10  # they measure the index, where the grid suggests that it may be too large
SMALL_ON_GRID = 0.3  # of `share`: with a smaller index on the grid, the search begins with base points alone
GRID_RUNS, GRID_RUNS_PER_FACTOR, MAX_GRID_RUNS = (
    60,
    10,
    300,
)  # that train the surrogate; for each that is not negligible
EXPLAINED_BY_GRID = 0.5  # the part of the measured index that the grid's effects must account for, to be believed
BEYOND_GRID_INDEX = 0.01  # added to the index that they account for, so that trifles are not examined
EXAMINATION_STEPS, MAX_EXAMINED = 3, 20  # steps that may show that the grid missed a factor; and of how many factors
GIVE_UP_RUNS = 1000  # after which the search is given up, unless the screening took more
GIVE_UP_PILOTS = 4  # or the pilot needs more, at two runs a pair and with a spike
GIVE_UP_FAILURE_RATE = 0.6  # off the grid, whatever the job allows: most pairs are then lost
GIVE_UP_P_VALUE = 0.01  # against that rate

# Speculative runs: the chance that a batch will be needed.
LIKELY_NEEDED = 0.96  # unless the search ends or turns first
MAYBE_NEEDED = 0.7  # pairs beyond the fewest that the test could need
BISECTION_LOOKAHEAD = 3  # halvings that are planned
CHANCE_LOST_PER_HALVING = 0.2

# The forecast, set from the costs in docs/benchmarks.md. Ranges are (expected, low, high).
SEARCH_RUNS = (50, 0, 500)  # beside the pilot's, before there is a surrogate
RUNS_AFTER_SCREENING = (70, 0, 200)  # in all; there are none if no factor is negligible
SEARCH_RUNS_NEAR_THE_END = (0.1, 0, 0.6)  # of the runs so far, once the index looks small enough
MIN_SEARCH_LEFT, MAX_SEARCH_LEFT = 0.15, 3.0  # times the runs so far, before that
FEWEST_AFTER_SAMPLE = 2  # the rows that a job repeats
SEARCH_SPREAD = 3  # the factor by which that may be out
FEWEST_OF_TEST, MOST_OF_TEST = 0.6, 2  # times the expected observations
SLOWEST_GROWTH = 0.004  # of the log e-value for each observation: with less, the search would keep more factors
TYPICAL_INDEX_LEFT = 0.025  # by the kept factors, at the default `share`
FEWEST_RUNS_BY_KEPT, MOST_RUNS_BY_KEPT = (80, 3), (200, 45)  # so many, and so many more for each kept factor
TYPICAL_RESIDUAL = 0.05  # of the variance, before there is a surrogate
POINTS_FOR_UNSEEN, POINTS_FOR_RESIDUAL = 3.0, 6.0  # over the precision; times the residual, over its square
PAIRS_FOR_GROUP = 10  # times the residual over the precision
