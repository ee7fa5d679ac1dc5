"""The Sobol' stages of the default rule: one after the tests, and before that any that do not wait for them.

An *early* stage certifies while tests are still open. It spends half of the β that is left, and the last stage all the
rest. Each has random points of its own, so its e-process starts afresh. When a stage begins, and with which factors,
follows from the grid and from earlier stages alone. So all of a job's certificates hold together with chance 1 − β.
"""

from collections.abc import Iterator

from pydantic import TypeAdapter

from cmm.method.json_values import Json
from cmm.method.morris.sequential_stage import SequentialStage
from cmm.method.rules.calibrated.handover import grid_findings, grid_runs, may_be_fixed
from cmm.method.sobol.stage import GaveUp, GridFindings, SobolStage, Turn
from cmm.method.study import Batch

_START = TypeAdapter(tuple[GridFindings, Turn])


def _fixed(stage: SobolStage) -> int:
    return int((~stage.search.kept).sum())


class Certificates:
    def __init__(self, morris: SequentialStage) -> None:
        self._morris = morris
        self.latest: SobolStage | None = None
        self._before: SobolStage | None = None  # whose certificate stood when the latest began

    @property
    def certified(self) -> SobolStage | None:
        """The stage whose certificate stands. A later one replaces it, unless it fixes fewer factors for no reason."""
        latest, before = self.latest, self._before
        if not (latest and latest.certified):
            return before
        if not before or _fixed(latest) >= _fixed(before):
            return latest
        has_reason = latest.missed_by_grid().any() or (latest.search.failure_prone & ~before.search.kept).any()
        return latest if has_reason else before

    @property
    def under_way(self) -> bool:
        return next(self.plan(), None) is not None

    def plan(self) -> Iterator[Batch]:
        return self.latest.plan() if self.latest else iter(())

    def has_more_to_fix(self) -> bool:
        """Whether a new stage would have factors to try that no earlier one has had, and more than are fixed."""
        morris, latest = self._morris, self.latest
        if not morris.job.share or (latest and not latest.turn.early):
            return False
        if not latest:
            return bool(may_be_fixed(morris).any())
        if self.certified and may_be_fixed(morris).sum() <= _fixed(self.certified):
            return False
        if latest.abandoned:  # failures and noise would spoil another as well
            return latest.gave_up == GaveUp.TOO_EXPENSIVE and morris.finished and bool(may_be_fixed(morris).any())
        return bool((morris.table.negligible() & ~latest.grid.negligible & latest.search.kept).any())

    def begin(self) -> None:
        number = self.latest.turn.number + 1 if self.latest else 0
        self._before = self.certified
        self.latest = self._stage(grid_findings(self._morris), Turn(number, early=not self._morris.finished))

    def _stage(self, grid: GridFindings, turn: Turn) -> SobolStage:
        return SobolStage(self._morris.study, grid, grid_runs(self._morris, grid), turn)

    # Saving

    def save(self) -> Json:
        def of(stage: SobolStage | None) -> Json | None:
            if not stage:
                return None
            return stage.save() | {"start": _START.dump_python((stage.grid, stage.turn), mode="json", by_alias=True)}

        return {"ending": of(self.latest), "earlier_ending": of(self._before)}

    def restore(self, saved: Json) -> None:
        self.latest, self._before = (self._restored(saved.get(key)) for key in ("ending", "earlier_ending"))

    def _restored(self, saved: Json | None) -> SobolStage | None:
        if not saved:
            return None
        if "start" in saved:
            stage = self._stage(*_START.validate_python(saved["start"]))
        else:  # before format 5 there was one stage, after the tests
            stage = self._stage(grid_findings(self._morris), Turn(0, early=False))
        stage.restore(saved)
        return stage
