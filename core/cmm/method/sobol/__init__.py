"""The Sobol' method: certify that a set of factors can be fixed together, and estimate every factor's indices.

The *total Sobol' index* of a set of factors is the part of an output's variance that involves any of them. A
*certificate* is the statement, wrong with chance at most β, that the total index of the factors that are not kept is
at most the job's `share`, for every output. Where the search says "the index", it means that one.

Both rest on a surrogate that is never trusted: its error is measured on runs that it has not seen.

For the certificate, read `search` first, which says what happens when, and then `e_process`, which decides.

    pick_freeze, observations    the runs, and what each round shows of the index
    certification, e_process     the sequential test, and what it assumes
    truncation                   the largest loss that the test allows for
    estimates, selection         the factors that the surrogate proposes to keep, after a probe where it is unsure
    bisection                    the factors behind a large difference that the kept ones do not explain
    failure_test                 the factors on which failure depends
    supply                       earlier runs, which stand in for new ones while they suffice
    stage                        a search that starts from the verdicts of a Morris screening

For the indices, read `indices` first.

    cross_fit                    surrogates that have not seen the runs which judge them
    ratio                        the confidence bounds
    residual_pairs, refinement   pairs that measure what the surrogates leave, and sampling until intervals are narrow
    given_steps                  such pairs from a Saltelli sample
    summaries                    losses, main effects and interactions
    curves                       estimates for each entry of an aggregated series

The `surrogate` is a regression on `main_effects` and a `gaussian_process`, fitted to the principal `components` of a
series. It, selection and bisection decide only the
cost, the size of the kept set and the width of the intervals. `tuning` has every constant, and says whether an error
rate rests on it. The parts are standard, but the procedure follows no one paper. docs/variance.md describes it, and
docs/calibration.md measures its error rates.
"""
