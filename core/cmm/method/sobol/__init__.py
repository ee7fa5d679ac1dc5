"""The Sobol' method: find factors to keep, and certify that all the others can be fixed together.

The *total Sobol' index* of a set of factors is the part of an output's variance that involves any of them. A
*certificate* is the statement, wrong with chance at most β, that the total index of the factors that are not kept is
at most the job's `share`, for every output. Where this package says "the index", it means that one.

Read `search` first, which says what happens when, and then `e_process`, which decides.

    pick_freeze    pairs of runs, whose squared difference estimates the index
    e_process      the sequential test behind a certificate
    truncation     the largest loss that the test allows for, on which its one assumption rests
    surrogate      a sparse polynomial regression, which proposes factors to keep
    selection      which of those are kept, after a probe where the surrogate is unsure
    bisection      the factors behind a large difference that the kept ones do not explain
    failure_test   the factors on which failed runs depend, which are kept; `failure_regions` says where they fail
    search         the order of all these
    stage          a search that starts from the verdicts of a Morris screening
    tuning         every constant, and whether the error rate rests on it

The surrogate, selection and bisection decide only the cost and the size of the kept set. The parts are standard, but
the procedure follows no one paper. docs/variance.md describes it, and docs/calibration.md measures its error rate.
"""
