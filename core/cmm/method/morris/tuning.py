"""The constants of the Morris method.

A change to any constant but those of the forecast and of speculative runs changes the results of seeded jobs. Guards
against division by zero, and the tolerances of numerical searches, stay beside their formulas.
"""

import numpy as np

# ======================================================================================================================
# Constants that the error rates rest on. After changing one, run the calibration suite again.
# ======================================================================================================================

# Boundaries. The evidence is a maximum over λ, and is looked at many times. These factors on 1/α and 1/β pay for that.
IMPORTANT_SLACK = 2.0
NEGLIGIBLE_SLACK = 3.0  # more, as this verdict also leans on the margin

# The margin: how far beyond the farthest elementary effect a test allows for others.
MARGIN = 19.0  # higher means fewer misses on heavy tails, and more runs on all
MIN_SIGMA = 1 / 3  # of the `important` threshold, in a kurtosis; higher means fewer runs, and more misses on spikes
# A factor borrows the kurtosis of the job's worst factors, since a spike in one is rarely its alone.
MIN_STRAY = 0.75  # of the `important` threshold: effects that stray less from their mean could not matter
MIN_EFFECTS_FOR_KURTOSIS = 10  # fewer say too little of it
ONE_SKIPPED_IN = 6  # the worst sixth is skipped, as it is large by chance
FREELY_BORROWED_KURTOSIS = 30.0  # beyond which borrowing is limited, or each long test would lengthen all others
MAX_KURTOSIS_FOR_MU_STAR = 30.0  # its own or borrowed, since a spike adds far less to μ* than to σ
MAX_BORROWED_MULTIPLE = 8.0  # of a factor's own kurtosis: one with mild tails is unlikely to hide the very worst

# The minimum sample size of a negligible verdict. It is the job's pilot, until some factor's effects jump.
JUMP_INTERQUARTILE_RANGES = 8.0  # a range of so many is the mark of a regime or a spike
MIN_JUMP = 1.5  # times the `important` threshold: a smaller one could not matter
REGIME_PILOT_POINTS = 2  # the minimum then meets a regime that holds so many of the pilot's points: a tenth by default
POOL_SAMPLE_MULTIPLE = 2  # of that minimum, for a pool, whose members each sit out half of the rounds
CALIBRATED_PILOT = 20  # with which the error rates were measured; a job with less warns
HEAVY_KURTOSIS = 10.0  # from which a job warns
SEVERE_KURTOSIS = 20.0  # from which it says that its error rates may not hold

# Control variates. A fit can look perfect until a rare regime is met.
CONTROL_VARIATES_FROM = 1.5  # times the minimum sample size
WITNESSED_ALIKE = 1.25  # times a factor's largest effect: with a larger one in a pool, its fit is not trusted

# Intervals, and the test of linearity.
INTERVAL_LEVEL = 0.95
BOOTSTRAP_RESAMPLES = 500  # a dozen then lie beyond each bound
SIGMA_SEARCH_RANGE = 1.5  # times the effects' reach, which σ cannot exceed, within which its upper bound is sought
LINEARITY_LEVEL = 0.01  # the chance at each analysis that a linear factor is called nonlinear

# ======================================================================================================================
# Constants that change only the cost: the runs, our own time, and when a factor is given up.
# ======================================================================================================================

# The initial sample, and the output scale. The promise is about the thresholds that result, whatever they are.
FIRST_BASE_POINTS = 10  # in a batch of their own: enough to stop a model that always fails
ONE_GOOD_BASE_IN = 4  # of the pilot's must work, or the sample goes on
SCALE_PRECISION = 0.1  # the relative standard error of the output's standard deviation
MIN_INITIAL_SAMPLE = 60  # base points: they meet a corner of two factors' top levels 49 times in 50
MIN_INITIAL_PILOTS = 3  # or so many times the pilot, if that is fewer
MAX_INITIAL_SAMPLE = 600  # more are steadier under very heavy tails, and delay every verdict
INITIAL_SAMPLE_GROWTH = 1.3  # at a time: larger batches suit many workers, and overshoot more
MIN_INITIAL_BATCH = 10  # fewer would hardly change the error
SCALE_INTERVAL = (-2, 2.5)  # standard errors on the log scale; more above, as a sample understates its tails
REPEAT_TOLERANCE = 1e-9  # of the output scale: a repeat that differs by more shows noise

# A factor whose steps nearly all fail is given up as undecided.
GIVE_UP_LOST_PER_EFFECT = 19  # so 95% of its steps have failed
GIVE_UP_MIN_LOST = 20  # or the pilot, if that is more

# Interim analyses. Fewer can only lower the error rates.
ANALYSIS_BITS = 9  # every round is analysed until there are 2 to this power; then they thin out, to save our own time
CALIBRATED_ANALYSIS_BITS = 6  # sooner for empirical likelihood, which costs more; analyses are then 3% apart at most
EVIDENCE_POWER = 6  # evidence seldom grows faster than this power of the sample, so analyses before then are skipped
LEAST_PROGRESS = 0.25  # of the way to a boundary, that is assumed of any test in skipping analyses and in a forecast

# Group screening. Pools are chosen before the runs that judge them, so any choice is valid, as is any split of β.
POOLS_PART_OF_BETA = 0.25  # more clears pools sooner, and single factors later
MANY_FACTORS = 100  # from which searching a pool costs less than a second survey round
POOL_CAPACITY = 0.04  # the sum of its members' surveyed squared effects: a fuller pool saves more, but clears later
MIN_POOL = 3  # members, below which a pool's larger sample costs more than it saves
ALARMING_SQUARE = 3.0  # a squared group effect after which a pool would be slow to clear
ALARMING_MEAN_SQUARE = 0.4  # and likewise a mean of those
GRACE_ROUNDS = 2  # added to that mean's count, so that one early round does not decide
POOL_LIFETIME = 2.5  # times its minimum sample size, after which a pool that has not cleared is taken apart
FUTILITY_INTERVAL = 6  # rounds between checks of whether a pool can clear at all
STOP_LOSS = 0.3  # of what the tests cost without pools: more rescues more pools, and loses more on hopeless ones
SEARCH_BRANCHES = 4  # into which a search divides its suspects: more take more runs, in fewer batches
FOLLOWED_SQUARE = 0.1  # a squared group effect that a search follows
FOLLOWED_ONE_IN = 5  # and likewise a fifth of the pool's largest
SMALLEST_SPLIT_ONE_IN = 32  # of the members, that a pool which is cut in two must shed

# Control variates.
PARTNERS = 6  # factors whose levels are features: more explain more, and need more effects to fit
# Prior weights of features, against a partner's linear term. Curved partners get more on the higher degrees.
QUADRATIC_WEIGHT, CUBIC_WEIGHT, CURVATURE_WEIGHT = 0.15, 0.05, 0.2
PRODUCT_WEIGHT = 0.5  # of a product of two partners
STEP_WEIGHTS = (1.0, 0.3, 0.15)  # of the factor's own step, by degree
MIN_STEP_PRODUCT_WEIGHT = 0.1  # of any feature times that step, if the factor shows no curvature
MIN_FEATURE_WEIGHT = 0.06  # features with less are left out
RIDGE_PENALTIES = (1.0, 0.15, 0.02)  # tried in turn while they help
PROMISING_VARIANCE = 0.85  # the part of the variance that the first may leave, for the others to be tried
HELPFUL_VARIANCE = 0.5  # and that the best may leave, to be used
# A fit that did not help is tried again after so many more effects; in a large sample, after it has grown so much.
REFIT_AFTER, LARGE_SAMPLE, REFIT_GROWTH = 10, 60, 1.6

# Estimates. More at once is quicker, and takes more memory.
EFFECTS_AT_ONCE = 1_000_000
BOOTSTRAPPED_AT_ONCE = 2000  # samples

# The forecast, set from the costs in docs/benchmarks.md.
SCENARIOS = np.array([-1.28, -0.52, 0.0, 0.52, 1.28])  # equally likely true values, in standard errors
FARTHEST_EFFECT_POWER = 0.1  # of the sample's growth, by which its farthest effect grows
BORROWED_KURTOSIS_POWER = 0.2  # and the excess kurtosis that it borrows
FORECAST_SIZES = 80  # sample sizes that are tried, evenly spaced in their logarithm
MAX_FORECAST_SAMPLES = 600  # pairs of factor and output; the others are taken to be like them
PACE = 0.7  # the power of the missing evidence by which a sample must grow, as the margin shrinks meanwhile
SPIKE_RATIO = 0.05  # of a largest effect: a second largest below that makes it a spike
SPIKED_SAMPLE_MULTIPLE = 5  # of the minimum sample size, that a factor with rare spikes takes at least
SAMPLE_SPREAD = 1.2  # the factor by which a test's whole sample is often out
FORECAST_SPREAD = 1.6  # and besides that, the runs to come, as the forecast's own assumptions fail
FORECAST_Z = 1.3  # standard errors, for a range that holds four times in five
OVERDUE_POOL = 0.25  # of the minimum sample size, that a pool which is due still takes
MAX_MEMBERS_AT_RISK = 30  # of pools, that may yet have to be tested alone
TYPICAL_PILOTS_PER_FACTOR = 1.5  # before there are effects to go by
TYPICAL_RUNS_PER_POOLED_FACTOR = 4  # the same, of many factors
TYPICAL_SPREAD = 3  # the factor by which those may be out
SMALL_GRID_AXES = 20  # with fewer, a job may run out of points of the grid
KDE_FORECAST_SPREAD = 2  # the factor by which extrapolating the paper's ratio may be out
WIDER_THRESHOLDS = (2, 4)  # times `important`, that are tried as an alternative
LOGARITHM_BASE_POINTS = 100  # from which the output's logarithm is tried as one
WORTHWHILE_COST = 0.7  # the part of the cost below which an alternative is recommended

# Speculative runs.
LIKELY_NEEDED = 0.96  # the chance of a run that is expected, unless a test ends first
CHANCE_STEEPNESS = 4.0  # how quickly the chance falls around the forecast, on the scale of its logarithm
ANALYSIS_LAG = 1.05  # analyses are a little apart
OVERDUE = 0.05  # of its effects so far: what a test that is due usually still takes
MAX_FURTHER = 1.5  # and what it is taken to need at most, as control variates often cut a long test short
UNPOOLED_CHANCE = 0.6  # of a factor, before the survey
POOL_LASTS_CHANCE = 0.9  # that a pool reaches its minimum sample size
VERDICT_STEEPNESS = 2  # how quickly a verdict gets sure, as its estimate leaves the middle between the thresholds
HORIZON_LIFETIME = 1.05  # growth in rounds after which the forecast behind the chances is renewed
