"""A screening's result, from the library or from the service."""

import copy
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cmm.method.arrays import Json
from cmm.method.engine.machine import Machine
from cmm.method.engine.summary import with_forecast
from cmm.method.job.errors import InputError, nearest
from cmm.method.job.spec import Job
from cmm.method.sampling.space import Space
from cmm.method.status.document import LocalStatus, RunCounts, State
from cmm.method.status.results import FactorHistory

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class _Default(str):
    """An argument that was left out."""


MAIN_PLOT = _Default("mu-star-sigma")


class Result:
    """The status document, with ways to read it. Effects are per whole range of a factor."""

    def __init__(self, document: Json, detail: Callable[[str], Json], source: object = None) -> None:
        self._document, self._detail, self._source = document, detail, source

    def to_dict(self) -> Json:
        """The same document as `GET /v1/jobs/{id}` and `cmm run --json`."""
        return copy.deepcopy(self._document)

    def __getitem__(self, key: str) -> Any:
        return copy.deepcopy(self._document[key])

    @property
    def state(self) -> str:
        return str(self._document["state"])

    def factor(self, name: str) -> Json:
        """A factor's effects, online KDE and paths of evidence, for each output."""
        return self._detail(name)

    def to_dataframe(self) -> "pandas.DataFrame":
        """A row for every output and factor. Needs pandas."""
        import pandas

        from cmm.views.exports import flat_results

        return pandas.DataFrame(flat_results(self._document))

    def to_salib(self) -> Json:
        """The factors that are not negligible, as a SALib problem."""
        from cmm.views.exports import problem_caveats, remaining_problem

        for caveat in problem_caveats(self._document):
            warnings.warn(caveat, stacklevel=2)
        return remaining_problem(self._document)

    def reduced(self) -> Json:
        """The job for the next study, with the fixed factors as constants. ValueError if none were shown to be safe."""
        from cmm.views.reduced import reduced_job

        return copy.deepcopy(reduced_job(self._document))

    def nominal_inputs(self) -> Json:
        """Every factor at the value where it is held once fixed, as the model takes them."""
        return Space(Job.parse(self._document["spec"])).nominal_inputs()

    def plot(self, kind: str = MAIN_PLOT, output: str | None = None) -> "Figure":
        """A matplotlib figure: `mu-star-sigma`, `mu-sigma`, `ranking` or `runs`.

        Under rule variance it is `shares`, which is then the default, or `certificate`.
        """
        from cmm.views.figures import draw

        return draw(self._document, None if kind is MAIN_PLOT else kind, output)

    def save_report(self, path: str | Path) -> None:
        """Write the self-contained HTML report."""
        from cmm.views.pages import report

        Path(path).write_text(report(self._document), encoding="utf-8")

    def _repr_html_(self) -> str:
        from cmm.views.pages import notebook_cell

        return notebook_cell(self._document)

    def __repr__(self) -> str:
        from cmm.views.terminal import plain_text

        return plain_text(self._document)


def result_of(machine: Machine, state: State, runs: RunCounts, source: object = None, reused: int = 0) -> Result:
    """A result from this process, with the keys that the service's has."""
    job, rule = machine.job, machine.rule
    summary, forecast = with_forecast(machine, state, runs["done"] + runs["failed"] + reused)
    status: LocalStatus = {
        "name": job.name,
        "model": job.model,
        "state": state,
        "created_at": None,
        "runs": runs,
        "spec": job.to_dict(),
        "reused_runs": reused,
        "timing": {"mean_run_seconds": None, **forecast, "seconds_remaining": None},
        **summary,
    }

    def detail(name: str) -> Json:
        names = machine.space.factor_names
        if name not in names:
            raise InputError(f"no factor {name!r}; {nearest(name, names)}")
        rows = [row for row in status["results"] if row["factor"] == name]
        return dict(FactorHistory(factor=name, outputs=rule.history(job, rows, rule.save_factor(names.index(name)))))

    return Result(dict(status), detail, source)
