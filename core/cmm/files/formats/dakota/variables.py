"""A variables block as a list of variables, each with its share of the keywords' values."""

from dataclasses import dataclass, field
from itertools import accumulate, pairwise

from cmm.files import limits
from cmm.files.formats.dakota.kinds import ELEMENT_TYPES, KIND_ALIASES, KINDS, OF_WHOLE_NUMBERS, OPTIONS, SETS, Kind
from cmm.files.formats.dakota.syntax import Block, Keyword, Value, completions
from cmm.files.formats.factor_list import Faults
from cmm.method.job.errors import nearest, shown
from cmm.method.job.limits import FACTORS

VIEWS = ("all", "design", "uncertain", "aleatory", "epistemic", "state")
LINEAR = (
    *(f"linear_inequality_{part}" for part in ("constraint_matrix", "lower_bounds", "upper_bounds")),
    *(f"linear_equality_{part}" for part in ("constraint_matrix", "targets")),
    *(f"linear_{sign}_{part}" for sign in ("inequality", "equality") for part in ("scale_types", "scales")),
)
CORRELATIONS = "uncertain_correlation_matrix"
SETTINGS = ("id_variables", "active", *VIEWS, "mixed", "relaxed", CORRELATIONS, *LINEAR)
BLOCK_KEYWORDS = (*KINDS, *KIND_ALIASES, *SETS, *ELEMENT_TYPES, *SETTINGS)
# A kind with one of these keywords has several values for each variable, and the keyword says how many.
LISTED_BY = {
    "elements_per_variable": ("elements", "set_probabilities"),
    "pairs_per_variable": ("abscissas", "counts", "ordinates"),
    "num_intervals": ("lower_bounds", "upper_bounds", "interval_probabilities"),
}
# These guide an optimiser or the parser, and do not change what values a variable takes.
WITHOUT_EFFECT = ("scale_types", "scales", "adjacency_matrix", "categorical", *OPTIONS)


@dataclass
class Variable:
    name: str
    kind: str
    category: str
    element_type: str  # integer, string or real
    line: int
    values: dict[str, list[Value]]  # by keyword; "initial" is the initial point or state

    def numbers(self, keyword: str) -> list[float]:
        if keyword not in self.values:
            raise ValueError(f"{self.kind} needs {keyword}; add them")
        return [float(value) for value in self.values[keyword]]

    def number(self, keyword: str, default: float | None = None) -> float:
        return default if default is not None and keyword not in self.values else self.numbers(keyword)[0]


@dataclass
class Group:
    """The variables of one kind, as they are declared."""

    name: str
    kind: Kind
    element_type: str
    opening: Keyword  # whose value is their count
    keywords: dict[str, Keyword] = field(default_factory=dict)


@dataclass
class Declared:
    variables: list[Variable]
    settings: dict[str, Keyword]


def declared_in(block: Block, faults: Faults) -> Declared:
    groups, settings = _sort_keywords(block, faults)
    faults.report()  # or a misplaced keyword would be blamed on its neighbours too
    variables: list[Variable] = []
    for group in groups:
        with faults.at(f"line {group.opening.line}"):
            variables += _variables(group, FACTORS - len(variables))
    return Declared(variables, settings)


def _sort_keywords(block: Block, faults: Faults) -> tuple[list[Group], dict[str, Keyword]]:
    """A keyword belongs to the kind before it. If that has no such keyword, it belongs to the one kind that has."""
    groups: list[Group] = []
    settings: dict[str, Keyword] = {}
    strays: list[Keyword] = []
    open_set, names = "", dict[str, str]()
    for keyword in block.keywords:
        with faults.at(f"line {keyword.line}"):
            in_block = {KIND_ALIASES.get(name, name) for name in completions(keyword.word, BLOCK_KEYWORDS)}
            in_group = {names[name] for name in completions(keyword.word, names)}
            if len(in_group) == 1 and keyword.word not in BLOCK_KEYWORDS:
                _keep(groups[-1].keywords, in_group.pop(), keyword)
            elif len(in_block) != 1:
                strays.append(keyword)
            elif (name := in_block.pop()) in SETTINGS:
                _keep(settings, name, keyword)
            elif name in SETS:
                open_set, names = name, {}
                if keyword.terms:
                    raise ValueError(f"{name} takes no count; put integer, string or real before the number")
            else:
                groups.append(_new_group(name, open_set, keyword, groups))
                names = groups[-1].kind.names()
    for keyword in strays:
        with faults.at(f"line {keyword.line}"):
            _place_stray(keyword, groups)
    return groups, settings


def _new_group(name: str, open_set: str, opening: Keyword, groups: list[Group]) -> Group:
    if name not in ELEMENT_TYPES:
        group = Group(name, KINDS[name], "integer" if name in OF_WHOLE_NUMBERS else "real", opening)
    elif open_set:
        kind = SETS[open_set]
        group = Group(open_set, kind._replace(prefix=kind.prefix.format(name[0])), name, opening)
    else:
        raise ValueError(f"{name} belongs after one of {', '.join(SETS)}")
    if any(earlier.kind == group.kind for earlier in groups):
        raise ValueError(f"{name} is given twice in one variables block; declare all such variables together")
    return group


def _keep(keywords: dict[str, Keyword], name: str, keyword: Keyword) -> None:
    if name in keywords:
        raise ValueError(f"{name} is on line {keywords[name].line} too; keep one")
    keywords[name] = keyword


def _place_stray(keyword: Keyword, groups: list[Group]) -> None:
    names = [group.kind.names() for group in groups]
    homes = {(at, known[name]) for at, known in enumerate(names) for name in completions(keyword.word, known)}
    if len(homes) == 1:
        at, name = homes.pop()
        _keep(groups[at].keywords, name, keyword)
    elif homes or completions(keyword.word, BLOCK_KEYWORDS):
        raise ValueError(f"{shown(keyword.word)} is ambiguous; write it in full, after its kind of variable")
    else:
        remedy = nearest(keyword.word, [*(name for known in names for name in known), *BLOCK_KEYWORDS])
        remedy = remedy if remedy.endswith("?") else "check its spelling, and put text in quotes"
        raise ValueError(f"{shown(keyword.word)} is not a keyword of Dakota's for these variables; {remedy}")


def _variables(group: Group, most: int) -> list[Variable]:
    counts = group.opening.values(FACTORS)
    if len(counts) != 1 or not _is_count(counts[0]):
        raise ValueError(f"{group.opening.word} needs the number of its variables, such as {group.opening.word} = 2")
    if (count := int(counts[0])) > most:
        raise ValueError(f"there are more factors than the limit of {FACTORS:,}; check that it is the right file")
    given = {name: _typed(group, name) for name in group.keywords if name not in WITHOUT_EFFECT}
    counter = next((name for name in LISTED_BY if name in group.kind.keywords), "")
    listed = [name for name in LISTED_BY.get(counter, ()) if name in given]
    sizes = _sizes(counter, given.pop(counter, None), len(given[listed[0]]), count) if listed else []
    shares: list[dict[str, list[Value]]] = [{} for _ in range(count)]
    for name, values in given.items():
        ends = [0, *accumulate(sizes if name in listed else [1] * count)]
        if len(values) != ends[-1]:
            wanted = f"the {ends[-1]} that {counter} calls for" if name in listed else f"{count} variables"
            raise ValueError(f"{name} has {len(values)} values for {wanted}; give one for each")
        for share, (start, end) in zip(shares, pairwise(ends), strict=True):
            share["initial" if name == group.kind.initial else name] = values[start:end]
    names = [str(name) for name in given.get("descriptors", [f"{group.kind.prefix}_{at + 1}" for at in range(count)])]
    return [
        Variable(name, group.name, group.kind.category, group.element_type, group.opening.line, share)
        for name, share in zip(names, shares, strict=True)
    ]


def _typed(group: Group, name: str) -> list[Value]:
    values = group.keywords[name].values(limits.VALUES)
    are_elements = name in ("elements", "abscissas", group.kind.initial)
    are_text = name == "descriptors" or (are_elements and group.element_type == "string")
    for value in values:
        if isinstance(value, str) != are_text:
            raise ValueError(f"{name} takes {'text in quotes' if are_text else 'numbers'}, not {shown(value)}")
        if are_elements and group.element_type == "integer" and not float(value).is_integer():
            raise ValueError(f"{name} takes whole numbers here, not {shown(value)}")
    return values


def _sizes(counter: str, stated: list[Value] | None, total: int, count: int) -> list[int]:
    """How many values each variable has. Unless that is stated, they are shared equally."""
    if stated is None:
        if total % count or not total:
            raise ValueError(f"{total} values cannot be shared equally by {count} variables; add {counter}")
        return [total // count] * count
    if len(stated) not in (1, count) or not all(map(_is_count, stated)):
        raise ValueError(f"{counter} needs a whole number above 0 for each of the {count} variables")
    return [int(size) for size in stated] * (count // len(stated))


def _is_count(value: Value) -> bool:
    return isinstance(value, float) and value.is_integer() and value > 0
