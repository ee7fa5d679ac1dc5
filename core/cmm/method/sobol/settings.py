"""What a search is to show, and what it starts from."""

from collections.abc import Callable
from dataclasses import dataclass

from cmm.method.arrays import Bools, Floats
from cmm.method.sobol import tuning


@dataclass(frozen=True)
class Settings:
    """The defaults are for a search that knows nothing of the model."""

    share: float  # the limit on the index
    beta: float  # the chance of a wrong certificate
    pilot: int  # the minimum number of observations
    target: float = tuning.TARGET  # the part of `share` at which selection aims
    resume_selection: float = tuning.RESUME_SELECTION  # the part above which it goes on beside the test
    known_active: Bools | None = None  # factors that are kept from the start
    trusted_certainty: float = tuning.TRUSTED_CERTAINTY  # above which the surrogate's word needs no probe
    first_pairs: int = 0  # if any, so many pairs are run before the first fit, and not base points alone
    runs_before_testing: int = tuning.MIN_RUNS_BEFORE_TESTING
    may_run: bool = True  # false if the earlier runs are all that there will be
    skipped_rounds: int = 0  # whose random points earlier searches of the job may have had
    # It is asked before each selection for further factors that must be kept.
    also_required: Callable[[], Bools] | None = None
    # It is told how far each output moved, whenever a run has moved one factor alone.
    on_single_step: Callable[[int, Floats], None] = lambda factor, change: None
