"""An observation of the index of the factors that are not kept, from one run where that is enough.

Let g be any function of the kept factors alone, and e = f − g the *error* of a run. The mean of e² is at least the
total variance of the other factors, and equal to it if g is the best such function. So one run can stand for a
pick-freeze pair, at the price of whatever g fails to explain of the kept factors.

That price is paid mostly where e is large, so only there is the pair completed. With e′ the error of the resampled run,
and "large" meaning above a limit for any output, the observation is

    e²              if e is not large, and no second run is made;
    (e − e′)²/2     if both are large, which is Jansen's term, as for a plain pair;
    e² − 2·e·e′     if e is large and e′ is not.

Write a for e where it is not large, and for 0 elsewhere. The two runs are exchangeable, so the observation's mean is
the total variance plus E[E[a | kept]²]. It is never too small, whatever g and the limit, and a limit of 0 makes it
exact. For an aggregated series e is a vector, and each square or product is summed over its entries.
"""

import numpy as np

from cmm.method.arrays import Bools, Floats
from cmm.method.job.series import Aggregation


def is_large(errors: Floats, limits: Floats, aggregation: Aggregation) -> Bools:
    """By run, from runs × entries and a limit for each output. A failed run's error is not."""
    return np.asarray((np.sqrt(aggregation.squared(errors)) > limits).any(axis=-1))


def observation(errors: Floats, others: Floats, other_is_large: Bools, aggregation: Aggregation) -> Floats:
    """Rounds × outputs, in the outputs' squared units. `others` is NaN where there is no second run."""
    others = np.nan_to_num(others)
    terms = np.where(other_is_large[:, None], np.square(errors - others) / 2, errors * (errors - 2 * others))
    return aggregation.summed(terms)
