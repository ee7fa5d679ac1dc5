"""A screening's result, from the library or from the service."""

import copy
import warnings
from collections.abc import Callable, Iterator, KeysView
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cmm.method.engine.machine import Machine
from cmm.method.engine.summary import with_forecast
from cmm.method.job.errors import InputError, nearest
from cmm.method.job.factors import varies
from cmm.method.job.spec import Job
from cmm.method.json_values import Json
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
    """What a screening has found: its status document, with ways to read it.

    ``result["key"]``, ``in``, `keys` and ``dict(result)`` read the document as a dict. Its ``results`` has a row for
    each output and factor, in which elementary effects are per whole range of the factor. Under the rule ``variance``
    a row has Sobol' indices instead, with 95% intervals. Printing a result gives the answer in words.

    Examples
    --------
    >>> factors = [cmm.Factor(name="a", low=0, high=1), cmm.Factor(name="b", low=0, high=4)]
    >>> result = cmm.screen(lambda x: 3 * x["a"], cmm.Job(factors=factors, seed=1))
    >>> result.state, result.kept, result.fixed
    ('done', ['a'], ['b'])
    >>> "joint" in result, "results" in result.keys(), dict(result) == result.to_dict()
    (True, True, True)
    >>> result.to_dataframe()["mu_star"].round(6).tolist()
    [3.0, 0.0]
    >>> round(result.factor("a")["outputs"][0]["effects"][0], 6)
    3.0

    For the next study:

    >>> result.reduced()["factors"][1]
    {'name': 'b', 'low': 2.0, 'high': 2.0}
    >>> result.to_salib()["names"], result.nominal_inputs()
    (['a'], {'a': 0.5, 'b': 2.0})
    >>> result.plot("ranking").savefig("ranking.png")
    >>> result.save_report("report.html")
    """

    def __init__(self, document: Json, detail: Callable[[str], Json], source: object = None) -> None:
        self._document, self._detail, self._source = document, detail, source

    def to_dict(self) -> Json:
        """The status document.

        Returns
        -------
        dict
            A copy of what ``GET /v1/jobs/{id}`` and ``cmm run --json`` give.
        """
        return copy.deepcopy(self._document)

    def __getitem__(self, key: str) -> Any:
        return copy.deepcopy(self._document[key])

    def __contains__(self, key: object) -> bool:
        return key in self._document

    def __iter__(self) -> Iterator[str]:
        return iter(self._document)

    def keys(self) -> KeysView[str]:
        """The keys of the status document."""
        return self._document.keys()

    @property
    def state(self) -> str:
        """``queued``, ``running``, ``paused``, or at rest ``done``, ``exhausted``, ``failed`` or ``cancelled``."""
        return str(self._document["state"])

    @property
    def fixed(self) -> list[str]:
        """The factors, or groups, that are certified to be safe to fix together. Without a certificate it is empty."""
        return list((self._document["joint"] or {}).get("fixed") or ())

    @property
    def kept(self) -> list[str]:
        """All the other factors or groups that the job varies, in the job's order."""
        fixed = set(self.fixed)
        varied = (factor.get("group", factor["name"]) for factor in self._document["spec"]["factors"] if varies(factor))
        return [name for name in dict.fromkeys(varied) if name not in fixed]

    def factor(self, name: str) -> Json:
        """What lies behind one factor's rows.

        Parameters
        ----------
        name
            That of a factor or a group that the job varies.

        Returns
        -------
        dict
            Its ``outputs`` has, for each, the elementary ``effects``, their online ``kde``, and each test's ``path``.
        """
        return self._detail(name)

    def to_dataframe(self) -> "pandas.DataFrame":
        """The results as a table. It needs pandas.

        Returns
        -------
        pandas.DataFrame
            A row for every output and factor. Under the rule ``variance`` it has ``total_index`` and ``first_index``,
            each with its ``_low`` and ``_high`` bound, the ``linked`` factors, and a ``note`` on why a factor is kept.
        """
        import pandas

        from cmm.views.exports import flat_results

        return pandas.DataFrame(flat_results(self._document))

    def to_salib(self) -> Json:
        """The factors that are not negligible, for a study with SALib.

        Returns
        -------
        dict
            A SALib problem. A warning says where it cannot describe a factor exactly.
        """
        from cmm.views.exports import problem_caveats, remaining_problem

        for caveat in problem_caveats(self._document):
            warnings.warn(caveat, stacklevel=2)
        return remaining_problem(self._document)

    def reduced(self, keep: int | None = None) -> Json:
        """The job for the next study.

        Parameters
        ----------
        keep
            Under the rule ``variance``: keep so many leading factors and fix the others, in place of the certified
            set. That is no certificate, so a job whose budget has ended can do it too. A warning says what it
            loses, with an interval. A group counts as one, and linked factors are kept or fixed together.

        Returns
        -------
        dict
            The same job, with the fixed factors as constants.

        Raises
        ------
        ValueError
            If there is neither a certificate nor `keep`, if no factor would be left, or if so many cannot be kept.

        Examples
        --------
        >>> import warnings
        >>> job = {"factors": [{"name": name, "low": 0, "high": 1} for name in "abc"], "rule": "variance", "seed": 1}
        >>> result = cmm.screen(lambda x: x["a"] + 3 * x["b"], job)
        >>> with warnings.catch_warnings(record=True, action="always") as said:
        ...     [factor["name"] for factor in result.reduced(keep=1)["factors"] if factor["low"] < factor["high"]]
        ['b']
        >>> str(said[0].message).split(" of the variance")[0]
        'Keeping the leading 1 of 3 factors (b) leaves out about 10%'
        """
        from cmm.views.losses import about_keeping
        from cmm.views.reduced import reduced_job

        job = copy.deepcopy(reduced_job(self._document, keep))
        if keep is not None:
            warnings.warn(" ".join(about_keeping(self._document, keep)), stacklevel=2)
        return job

    def nominal_inputs(self) -> Json:
        """Every factor at the value where it is held once it is fixed.

        Returns
        -------
        dict
            The values by the factors' names, as the model takes them.
        """
        return Space(Job.parse(self._document["spec"])).nominal_inputs()

    def plot(self, kind: str = MAIN_PLOT, output: str | None = None) -> "Figure":
        """Draw the result.

        Parameters
        ----------
        kind
            ``mu-star-sigma``, ``mu-sigma``, ``ranking`` or ``runs``. Under the rule ``variance`` it is ``shares``,
            which is then the default, ``indices``, ``main-effects``, ``loss`` or ``certificate``. Under every rule,
            ``series`` draws the factors against the axis of a series.
        output
            The output or the series to draw. By default it is the first.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from cmm.views.figures import draw

        return draw(self._document, None if kind is MAIN_PLOT else kind, output)

    def save_report(self, path: str | Path) -> None:
        """Write the report, as one HTML file that needs no other.

        Parameters
        ----------
        path
            The file to write.
        """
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
    summary, forecast = with_forecast(machine, state, runs["done"] + runs["failed"], reused)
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
