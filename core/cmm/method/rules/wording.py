"""How a rule's status is put into words. The terminal, the page and the report only lay these out."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

from cmm.method.json_values import Json
from cmm.method.status.phrases import Listing, some

Line = tuple[str, str]  # a label and its sentence
MEANINGS = {
    "nonlinear": "matters; nonlinear or interacting",
    "linear": "matters; linear",
    "influential": "matters",
    "undecided": "undecided",
    "negligible": "negligible",
}
LEANS = {"influential": "likely to matter", "negligible": "likely negligible"}


class Progress(NamedTuple):
    text: str | None
    done: int
    total: int  # 0 if unknown


@dataclass(frozen=True)
class Sorting:
    """Factors over all outputs, largest first: one is strong if it is for any, and weak only if it is for all."""

    strong: list[str]
    weak: list[str]
    open: list[str]

    def lines(self, strong: str, weak: str) -> list[Line]:
        """Each kind under its label."""
        total = len(self.strong) + len(self.weak) + len(self.open)
        kinds = [(strong, self.strong), (weak, self.weak), *([("Undecided", self.open)] if self.open else [])]
        nothing = "none so far" if self.open else "none"
        return [(label, Listing.of(names, total) if names else nothing) for label, names in kinds]


class Wording:
    """It reads nothing but the status, so it also serves a client. As it stands, it words the rows' classes."""

    plots: tuple[str, ...] = ()  # the kinds of figure that apply, the main one first
    verdict_heading: ClassVar[str] = "Verdict"
    columns: tuple[str, ...] = ()  # the headings of `cells`
    at_level: ClassVar[str] = "at"  # how runs lie to the level at which their failures are counted

    def __init__(self, status: Json) -> None:
        self.status, self.spec = status, status["spec"]

    @property
    def begun(self) -> bool:
        """Whether there is anything to show."""
        return any(row["n"] for row in self.status["results"])

    # One output's table

    def heading(self, output: str) -> str:
        return f"Results for {output}"

    def legend(self, output: str) -> str:
        return ""

    def ranked(self, output: str) -> list[Json]:
        """One output's rows: what matters first, each kind by size."""
        later = {"undecided": 1, "negligible": 2}
        rows = [row for row in self.status["results"] if row["output"] == output]
        return sorted(rows, key=lambda row: (later.get(row["class"], 0), -self.size(row)))

    def size(self, row: Json) -> float:
        """How much a factor matters, on a scale that all outputs share."""
        return 0.0

    def judged(self, row: Json) -> bool:
        """Whether the row's class is a verdict, or will be one."""
        return True

    def verdict(self, row: Json) -> str:
        if row["factor"] in self._fixed:
            return "can be fixed"
        return MEANINGS[row["class"]] + (f"; {LEANS[row['leans']]}" if row.get("leans") else "")

    @cached_property
    def _fixed(self) -> set[str]:
        return set(self.fixed() or ())

    def cells(self, row: Json) -> list[str]:
        return []

    # The whole job

    def kind(self, row: Json) -> str | None:
        """The row's place in the `sorting`, or None if it has no say."""
        return {"negligible": "weak", "undecided": "open"}.get(row["class"], "strong")

    @cached_property
    def sorting(self) -> Sorting:
        kinds: dict[str, set[str | None]] = defaultdict(set)
        sizes: dict[str, float] = defaultdict(float)
        for row in self.status["results"]:
            kinds[row["factor"]].add(self.kind(row))
            sizes[row["factor"]] = max(sizes[row["factor"]], self.size(row))
        names = sorted(kinds, key=lambda name: -sizes[name])
        strong = [name for name in names if "strong" in kinds[name]]
        weak = [name for name in names if kinds[name] - {None} == {"weak"}]
        decided = {*strong, *weak}
        return Sorting(strong, weak, [name for name in names if name not in decided])

    def negligible(self) -> list[str]:
        """The factors that have been shown not to matter, for any output."""
        return self.sorting.weak

    def fixed(self) -> list[str] | None:
        """The factors that can be fixed together, or None if that has not been shown."""
        names: list[str] | None = (self.status["joint"] or {}).get("fixed")
        return names

    def answer(self) -> list[Line]:
        """The result, most important first."""
        return self.classes()

    def classes(self) -> list[Line]:
        """Which factors matter, which do not, and which way the open ones lean."""
        return [*self.sorting.lines("Important", "Negligible"), *self._leanings()]

    def _leanings(self) -> Iterator[Line]:
        leans: dict[str, set[str]] = defaultdict(set)
        for row in self.status["results"]:
            leans[row["factor"]].update([row["leans"]] if row.get("leans") else ())
        sides = {name: min(leans[name]) for name in self.sorting.open if leans[name]}  # to matter, for any output
        named = {side: [name for name in sides if sides[name] == side] for side in LEANS}
        if sides:
            yield "So far", "; ".join(f"{LEANS[side]}: {some(names)}" for side, names in named.items() if names)

    def progress(self) -> Progress:
        tests, runs = self.status["tests"], self.status["runs"]
        if planned := self.status["planned_runs"]:
            return Progress(None, runs["done"] + runs["failed"], planned)
        decided = tests["all"] - tests["open"]
        return Progress(
            f"{tests['open']} of {tests['all']} tests undecided" if tests["all"] else None, decided, tests["all"]
        )

    def methods(self) -> list[str]:
        """Sentences for a paper, without their full stops."""
        return [f"The factors were screened under rule {self.spec['rule']}"]
