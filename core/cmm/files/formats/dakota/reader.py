"""An input file as the job's factors."""

import re

from cmm.files import limits
from cmm.files.formats.dakota import forms
from cmm.files.formats.dakota.kinds import KIND_ALIASES, KINDS, SETS
from cmm.files.formats.dakota.study import CATEGORIES, Study, Use, default_view, ignores_distributions
from cmm.files.formats.dakota.syntax import blocks_of, completions
from cmm.files.formats.dakota.variables import CORRELATIONS, VIEWS, Declared, Variable, declared_in
from cmm.files.formats.factor_list import FactorList, Faults
from cmm.files.formats.records import Columns
from cmm.files.notices import notify
from cmm.method.job.errors import InputError
from cmm.method.json_values import Json

OPENING = re.compile(r"(?<![^\s,;])var(?:iables?)?[\s,\\]", re.IGNORECASE)
# A kind of variable, its count, and then a keyword. In a table, such a name would be followed by more numbers.
COUNTED = re.compile(
    r"\b([a-z]+_\w+)[\s,\\]*(?:(?:integer|string|real)\s*)?(?:=\s*)?\d+(?=[\s,\\]+[a-z]|\s*\Z)", re.IGNORECASE
)


def is_input_file(text: str) -> bool:
    """It has a variables block, which declares a kind of variable by its count."""
    text = re.sub(r"#.*", "", text)
    if not (opening := OPENING.search(text)):
        return False
    words = {match[1].lower() for match in COUNTED.finditer(text, opening.start())}
    if any(len(word) > 7 and completions(word, [*KINDS, *KIND_ALIASES, *SETS]) for word in words):
        return True
    return all(re.search(rf"^[ \t]*{block}\b", text, re.MULTILINE) for block in ("variables", "interface", "responses"))


def read_input_file(text: str, columns: Columns, block_id: str | None, label: str) -> list[Json]:
    """`block_id` chooses among several variables blocks. `columns` can only switch off `fixed` and `nominal`."""
    switched_off = {key for key in ("fixed", "nominal") if columns.get(key) == ""}
    if unknown := [key for key, heading in columns.items() if key not in switched_off and heading != key]:
        raise InputError(f"{label} is a Dakota input file, which has no columns; remove {unknown[0]} from columns")
    use = Study(blocks_of(text, label), label).chosen(block_id)
    factors = FactorList(Faults(label))
    declared = declared_in(use.variables, factors.faults)
    active, reason = (CATEGORIES["all"], "") if "fixed" in switched_off else _active_categories(declared, use, factors)
    _check_settings(declared, use, active, factors)
    for variable in declared.variables:
        place = f"line {variable.line}"
        with factors.faults.at(f"{place}, {variable.kind} {variable.name[:200]!r}"):
            if variable.category in active:
                nominal = None if "nominal" in switched_off else forms.initial(variable)
                factors.add(place, {"name": variable.name} | forms.varied(variable), nominal)
            else:
                _add_held(factors, place, variable, reason)
    _note_differences(use, [variable for variable in declared.variables if variable.category in active], factors)
    return factors.finish()


def _note_differences(use: Use, varied: list[Variable], factors: FactorList) -> None:
    """Where the factors are sampled otherwise than a reader of the file might expect."""
    spreads_evenly = ignores_distributions(use)
    for variable in varied:
        if variable.kind in forms.INTERVALS:
            factors.note("an epistemic interval is sampled uniformly", variable.name)
        elif spreads_evenly and variable.category == "aleatory" and variable.kind != "uniform_uncertain":
            text = "distributions are sampled as declared, where the file's method would use only their bounds"
            factors.note(text, variable.name)
    if any("scale" in keyword.word and "log" in keyword.texts for keyword in use.variables.keywords):
        notify(f"{factors.label}: scale_types guide only an optimiser; for a log scale, use loguniform_uncertain")


def _add_held(factors: FactorList, place: str, variable: Variable, reason: str) -> None:
    form, is_stated = forms.held(variable)
    factors.add(place, {"name": variable.name} | form)
    factors.note(f"{reason}; write 'active all' in the variables block to vary those that are held", variable.name)
    if not is_stated:
        value = form["choices"][0] if "choices" in form else f"{form['low']:g}"
        text = "a held variable with no initial value within its bounds has Dakota's default"
        factors.note(text, f"{variable.name}: {value}")


def _active_categories(declared: Declared, use: Use, factors: FactorList) -> tuple[tuple[str, ...], str]:
    """The categories of variables that are varied, and why."""
    present = {variable.category for variable in declared.variables}
    views = [view for view in VIEWS if view in declared.settings]
    if views or "active" in declared.settings:
        place = f"line {declared.settings[views[0] if views else 'active'].line}"
        if len(views) != 1:
            factors.faults.add(place, f"active needs exactly one of {', '.join(VIEWS)}")
            factors.faults.report()
        categories = CATEGORIES.get(views[0], (views[0],))
        if present and present.isdisjoint(categories):
            factors.faults.add(place, f"'active {views[0]}' leaves no variable to vary; write 'active all'")
        return categories, f"the file says 'active {views[0]}'"
    if default := default_view(use):
        view, cause = default
        if not present.isdisjoint(categories := CATEGORIES.get(view, (view,))):
            return categories, f"only {view} variables are active, since {cause}"
        if present:
            notify(f"{factors.label}: Dakota would vary {view} variables, since {cause}, but there are none")
    return ("design", "aleatory", "epistemic"), "design and uncertain variables were taken to be the active ones"


def _check_settings(declared: Declared, use: Use, active: tuple[str, ...], factors: FactorList) -> None:
    """What the block says of its variables together."""
    settings = declared.settings
    for name, keyword in settings.items():
        if keyword.terms and name in ("active", "mixed", "relaxed", *VIEWS):
            factors.faults.add(f"line {keyword.line}", f"{name} takes no values; check what they belong to")
    if CORRELATIONS in settings and "aleatory" in active:
        with factors.faults.at(f"line {settings[CORRELATIONS].line}"):
            matrix = settings[CORRELATIONS].values(limits.VALUES)
            size = round(len(matrix) ** 0.5)
            if any(value != 0 for at, value in enumerate(matrix) if at % (size + 1)):
                raise ValueError(f"{CORRELATIONS} correlates variables, but factors are independent; remove it")
    discrete = [
        variable for variable in declared.variables if variable.element_type == "integer" or variable.kind in SETS
    ]
    if "relaxed" in settings and any(variable.category in active for variable in discrete):
        factors.faults.add(f"line {settings['relaxed'].line}", "relaxed is not supported; remove it, or use ranges")
    # Before version 6.4, the method block held the linear constraints.
    keywords = [*use.variables.keywords, *(use.method.keywords if use.method else [])]
    if any(keyword.word.startswith(("linear_eq", "linear_ineq")) for keyword in keywords):
        notify(
            f"{factors.label}: its linear constraints were not read, so runs may break them; see the job's constraints"
        )
