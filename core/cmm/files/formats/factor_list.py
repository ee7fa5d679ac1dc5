"""The factors of one file, checked as they are read, with its faults and notices gathered on the way."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cmm.files.notices import notify
from cmm.method.job.errors import NEXT_FAULT, InputError
from cmm.method.job.factors import Factor
from cmm.method.job.limits import FACTORS
from cmm.method.json_values import Json
from cmm.method.status.phrases import some

MOST_FAULTS = 10


def check_count(count: int, label: str) -> None:
    if count > FACTORS:
        raise InputError(f"{label} has more factors than the limit of {FACTORS:,}; check that it is the right file")


class RepeatedName(ValueError):
    """An earlier factor of the file has this one's name."""


class Faults:
    """What is wrong in a file, to be reported at once. A place is like "row 3"."""

    def __init__(self, label: str) -> None:
        self.label = label
        self._found: list[str] = []

    def add(self, place: str, message: str) -> None:
        if len(self._found) == MOST_FAULTS:
            raise self._listed(f"has more faults than these {MOST_FAULTS}")
        self._found.append(" ".join(f"{place}: {message}".splitlines()))

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """A ValueError or an overflow ends the block, and is kept as a fault of that place."""
        try:
            yield
        except ValueError as error:
            self.add(place, str(error))
        except ArithmeticError:
            self.add(place, "its numbers are too large or too small to compute with; check them")

    def report(self) -> None:
        if len(self._found) > 1:
            raise self._listed(f"has {len(self._found)} faults")
        if self._found:
            raise InputError(f"{self.label}, {self._found[0]}")

    def _listed(self, heading: str) -> InputError:
        return InputError(NEXT_FAULT.join([f"{self.label} {heading}:", *self._found]))


class FactorList:
    def __init__(self, faults: Faults) -> None:
        self.label, self.faults = faults.label, faults
        self._factors: list[Json] = []
        self._places: dict[str, str] = {}  # by the factor's name
        self._notes: dict[str, list[str]] = {}  # the names to which each applies

    def add(self, place: str, given: Json, nominal: object = None) -> None:
        """Raises ValueError. A `nominal` that does not fit is left out, since it changes no run of the screening."""
        factor = Factor.parse(given)
        if factor.name in self._places:
            raise RepeatedName(f"{factor.name!r} is in {self._places[factor.name]} too; keep one")
        if nominal is not None:
            with suppress(InputError):
                factor = Factor.parse(given | {"nominal": nominal})
            if factor.nominal is None:
                self.note("the nominal value is outside the range, so the centre stands for it", factor.name)
        self._places[factor.name] = place
        self._factors.append(factor.to_dict())

    def note(self, text: str, name: str) -> None:
        """One notice is given for all the names with the same text."""
        self._notes.setdefault(text, []).append(name)

    @property
    def has_notes(self) -> bool:
        return bool(self._notes)

    def finish(self) -> list[Json]:
        self.faults.report()
        if not self._factors:
            raise InputError(f"{self.label} has no factors; add at least one")
        for text, names in self._notes.items():
            notify(f"{self.label}: {text} ({some(names)})")
        return self._factors


def checked(numbered: list[tuple[int, Json]], unit: str, faults: Faults) -> list[Json]:
    """Factors that were read already, each with the number of its `unit`, such as its row."""
    check_count(len(numbered), faults.label)
    factors = FactorList(faults)
    for number, given in numbered:
        with faults.at(f"{unit} {number}"):
            factors.add(f"{unit} {number}", given)
    return factors.finish()
