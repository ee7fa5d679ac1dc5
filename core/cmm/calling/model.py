"""A user's function, turned into one from runs to their outcomes. It is this that travels to other processes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import CodeType
from typing import TYPE_CHECKING, Any

import numpy as np

from cmm.method.job.errors import InputError, shown
from cmm.method.job.masks import unmasked
from cmm.method.job.outputs import Outcome, explained, outcome_of

if TYPE_CHECKING:  # pydantic would add a third to each process's start
    from cmm.method.job.factors import Value

Call = tuple[dict[str, "Value"], int | None]  # a run's inputs and seed
Make = Callable[[Sequence[Call]], list[Outcome]]


def failure(error: BaseException, names: Iterable[str] = ()) -> str:
    return explained(f"{type(error).__name__}: {error}", names)


def code_of(simulate: object) -> object:
    """What an edit to a function changes, and running its cell again does not. None for other callables."""

    def content(code: CodeType) -> object:
        return (
            code.co_code,
            code.co_names,
            [content(constant) if isinstance(constant, CodeType) else constant for constant in code.co_consts],
        )

    return content(simulate.__code__) if hasattr(simulate, "__code__") else None


@dataclass(eq=False)
class Model:
    simulate: Callable[..., object]
    wanted: Sequence[str] | None  # outputs

    def __call__(self, calls: Sequence[Call]) -> list[Outcome]:
        return [self._one(*call) for call in calls]

    def _one(self, inputs: dict[str, "Value"], seed: int | None) -> Outcome:
        try:
            returned = self.simulate(inputs) if seed is None else self.simulate(inputs, seed=seed)
        except (Exception, SystemExit) as error:
            return failure(error, inputs)
        return outcome_of(returned, self.wanted)


class _Square(Exception):
    """As many runs as outputs, so the shape does not say which is which."""


class Vectorized(Model):
    """The function gets an array for each factor, and one of seeds, with an entry for each run."""

    def __init__(self, simulate: Callable[..., object], wanted: Sequence[str] | None) -> None:
        super().__init__(simulate, wanted)
        self._runs_first: dict[tuple[object, ...], bool] = {}  # of each table that it returns, by its keys

    def __call__(self, calls: Sequence[Call]) -> list[Outcome]:
        inputs = {name: _array([values[name] for values, _ in calls]) for name in calls[0][0]}
        seeds = {} if calls[0][1] is None else {"seed": np.array([seed for _, seed in calls])}
        try:
            returned = self.simulate(inputs, **seeds)
        except (Exception, SystemExit) as error:
            # Halving finds the runs that are to blame.
            return [failure(error, inputs)] if len(calls) == 1 else self._halves(calls)
        try:
            return [outcome_of(of_run, self.wanted) for of_run in self._by_run(returned, len(calls))]
        except _Square:
            return self._halves(calls)

    def _halves(self, calls: Sequence[Call]) -> list[Outcome]:
        return self(calls[: len(calls) // 2]) + self(calls[len(calls) // 2 :])

    def _by_run(self, returned: Any, runs: int, *keys: object) -> list[Any]:
        if isinstance(returned, Mapping) or hasattr(returned, "columns"):
            columns = {name: self._by_run(returned[name], runs, *keys, name) for name in returned}
            return [{name: column[run] for name, column in columns.items()} for run in range(runs)]
        try:
            values = np.asarray(unmasked(returned))
        except ValueError:
            values = np.zeros(0)  # ragged
        if values.size == runs == 1 and values.ndim < 2:
            return [values.item()]
        if values.ndim not in (1, 2) or runs not in values.shape:
            raise InputError(
                f"for {runs} runs the model returned {shown(returned)}, of shape {values.shape}; return an array with "
                "an entry or a row for each run, or a dict of such arrays, or drop this argument",
                "vectorized",
            )
        if values.ndim == 2 and values.shape[0] != values.shape[1]:
            self._runs_first[keys] = values.shape[0] == runs
        elif values.ndim == 2 and runs > 1 and keys not in self._runs_first:
            raise _Square
        return list((values.T if values.ndim == 2 and not self._runs_first.get(keys) else values).tolist())


def _array(values: list["Value"]) -> Any:
    mixed = len({isinstance(value, str) for value in values}) > 1
    return np.array(values, dtype=object if mixed else None)
