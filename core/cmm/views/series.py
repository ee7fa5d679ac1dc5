"""A status's series, each as one thing: its axis, its spread, and each factor's size along it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.job.series import as_dates, indexed_series, places_on, shown_as_series
from cmm.method.json_values import Json
from cmm.views.words import has_shares

SMALLEST_PEAK = 0.0005  # of an index; where a smaller one lies is mostly chance


class Peak(NamedTuple):
    entry: int
    size: float


@dataclass(frozen=True)
class Series:
    """Arrays are by entry, and NaN where nothing is known."""

    name: str
    entries: list[str]
    along: str | None
    axis: list[float | str]
    sd: Floats
    curves: dict[str, Floats]  # by factor: its total index, or else its μ*
    of_indices: bool  # which of the two
    peaks: dict[str, Peak]  # of the factors whose size is not 0 throughout; some may have no curve
    aggregated: bool

    def overall(self, factor: str) -> float:
        """The indices weighted by the entries' variances, or the root mean square of μ*."""
        known = ~np.isnan(curve := self.curves[factor])
        if not self.of_indices:
            return float(np.sqrt(np.square(curve[known]).mean())) if known.any() else np.nan
        weights = np.nan_to_num(np.square(self.sd[known]))
        return float(curve[known] @ weights / weights.sum()) if weights.any() else np.nan

    @property
    def axis_name(self) -> str:
        return self.along or ("entry" if self.axis == [*range(len(self.axis))] else "position")

    def place(self, entry: int) -> str:
        return value if isinstance(value := self.axis[entry], str) else f"{value:.6g}"

    @cached_property
    def positions(self) -> list[Any] | None:
        """The axis as numbers or as dates, or None if it only names the entries."""
        return as_dates(self.axis) if any(isinstance(value, str) for value in self.axis) else self.axis

    def extent(self) -> str:
        sentence = f"{self.name} is a series of {len(self.entries):,} entries"
        if not self.positions or self.axis_name == "entry":
            return sentence + (f", along {self.along}." if self.along else ".")
        first, last = (self.place(self.positions.index(end(self.positions))) for end in (min, max))
        return f"{sentence}, {f'with {self.along} ' if self.along else ''}from {first} to {last}."


class Outputs:
    """What is shown of a status: each single output, and each series in place of its entries."""

    def __init__(self, status: Json) -> None:
        self.status = status
        self.rows: dict[str, list[Json]] = {}  # by the output that they name
        for row in status["results"]:
            self.rows.setdefault(row["output"], []).append(row)
        self.sd: dict[str, float] = {scale["name"]: scale["sd"] for scale in status["outputs"]}

    @cached_property
    def series(self) -> dict[str, Series]:
        found = {one["name"]: _aggregated(one) for one in self.status.get("series", ())}
        axes = {one["name"]: one for one in self.status.get("axes", ())}
        by_entry = [output for output in self.rows if output not in found]
        with_axes = {name: entries for name, entries in indexed_series(by_entry).items() if name in axes}
        for name, entries in (shown_as_series(by_entry) | with_axes).items():
            found[name] = self._by_entry(name, entries, axes.get(name))
        return found

    @cached_property
    def series_of(self) -> dict[str, str]:
        """By entry that has rows of its own."""
        return {
            entry: name for name, series in self.series.items() if not series.aggregated for entry in series.entries
        }

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self.series_of.get(output, output) for output in self.rows))

    def _by_entry(self, name: str, entries: list[str], given: Json | None) -> Series:
        axis = places_on(given["axis"] if given else [], name, entries)
        of_indices = has_shares(self.rows[entries[0]][0])
        key, factors = "variance_share" if of_indices else "mu_star", [row["factor"] for row in self.rows[entries[0]]]
        sizes = np.array([[row[key] for row in self.rows[entry]] for entry in entries], dtype=float)
        sd = np.array([self.sd.get(entry) for entry in entries], dtype=float)
        curves = dict(zip(factors, sizes.T, strict=True))
        highest = np.nan_to_num(sizes).argmax(axis=0).tolist()
        peaks = {factor: Peak(entry, curves[factor][entry]) for factor, entry in zip(factors, highest, strict=True)}
        peaks = {factor: peak for factor, peak in peaks.items() if peak.size > SMALLEST_PEAK * of_indices}
        along = given["along"] if given else None
        return Series(name, entries, along, axis, sd, curves, of_indices, peaks, aggregated=False)


def _aggregated(one: Json) -> Series:
    curves = {factor: np.array(curve, dtype=float) for factor, curve in one["total_index"].items()}
    sd = np.array(one["sd"], dtype=float)
    peaks = {factor: Peak(peak["entry"], peak["total_index"]) for factor, peak in one["peaks"].items()}
    return Series(one["name"], one["entries"], one["along"], one["axis"], sd, curves, True, peaks, aggregated=True)
