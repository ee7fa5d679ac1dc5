"""When the certificate is not to wait for the open tests. It follows a forecast, and no error rate rests on it."""

from cmm.method.morris import forecast, tuning
from cmm.method.morris.sequential_stage import SequentialStage
from cmm.method.rules.calibrated.handover import grid_findings, may_be_fixed
from cmm.method.sobol import tuning as sobol_tuning
from cmm.method.sobol.forecast import runs_from_scratch
from cmm.method.study import Budget, Outlook

FAR_MORE = 2.0  # times the runs so far, which the open tests are to take at least
TRIFLING_RUNS = 500  # to come, which are worth waiting for
FEWEST_FOR_CERTIFICATE = 65  # runs, with which one could be had
LAST_CHANCE = 0.5  # of the most that a certificate usually takes
SAFETY = 2.0  # the factor by which a forecast must clear the budget, either way
ANALYSES_PER_DOUBLING = 4  # of the rounds


class Stragglers:
    """A certificate costs runs that the tests might have needed, so it waits wherever they may just fit."""

    def __init__(self, morris: SequentialStage) -> None:
        self._morris = morris
        self._known: tuple[int, Outlook, float] | None = None  # the round, the tests' runs to come, a certificate's

    def _costs(self) -> tuple[Outlook, float]:
        """Of the open tests, and the most that a certificate usually takes."""
        morris = self._morris
        if not self._known or self._known[0] != morris.rounds.completed:
            most = forecast.grid_points_left(morris.study, morris.runs_made())
            certificate: float = sobol_tuning.RUNS_AFTER_SCREENING[-1]
            if (may_be_fixed(morris) & ~morris.table.negligible()).any():
                certificate = runs_from_scratch(grid_findings(morris).indices)[-1]
            self._known = morris.rounds.completed, forecast.CostForecast(morris).outlook().at_most(most), certificate
        return self._known[1:]

    def will_not_fit(self, budget: Budget) -> bool:
        """Whether they need more runs than are left, and their next batch would leave too few for a certificate.

        While there is room for an expensive certificate, the low end of the forecast must say so. Once there is room
        only for a usual one, the forecast itself will do.
        """
        morris, left_then = self._morris, budget.left - budget.next_batch
        if budget.left < FEWEST_FOR_CERTIFICATE or morris.rounds.completed < forecast.FEWEST_ROUNDS:
            return False
        runs, each = sobol_tuning.MOST_RUNS_BY_KEPT
        if left_then > runs + each * len(morris.space.factor_names):
            return False  # which saves making a forecast
        tests, certificate = self._costs()
        needed = tests.runs if left_then <= LAST_CHANCE * certificate else tests.low
        excess = max(forecast.fewest_steps_left(morris) - budget.left, needed - SAFETY * budget.left)
        return bool(left_then <= certificate and excess > 0 and excess > budget.made_ahead())

    def cost_far_more(self) -> bool:
        """Than all runs so far. It is asked after every round, and looks once single tests have had time to end."""
        morris, rounds = self._morris, self._morris.rounds.completed
        if rounds < tuning.POOL_SAMPLE_MULTIPLE * morris.tails.min_sample_sizes().max():
            return False
        if rounds % max((1 << (rounds.bit_length() - 1)) // ANALYSES_PER_DOUBLING, 1):
            return False
        (tests, certificate), spent = self._costs(), morris.runs_made()
        left = morris.job.max_runs - spent
        decides_nothing = SAFETY * tests.high + certificate < left or tests.low > SAFETY * left
        return bool(decides_nothing and tests.low > max(FAR_MORE * spent, TRIFLING_RUNS))
