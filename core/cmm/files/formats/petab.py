"""PEtab's parameter table, versions 1 and 2, and the problem file that names it."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

from cmm.files.cells import text_of
from cmm.files.formats.distributions import distribution, normal
from cmm.files.formats.factor_list import FactorList, Faults, check_count
from cmm.files.formats.records import EXTRA, Columns, HeadedTable, Record, TableFormat
from cmm.files.notices import notify
from cmm.files.tables.header import how_to_settle
from cmm.method.job.errors import InputError, nearest, shown
from cmm.method.json_values import Json

HEADINGS = {
    "name": "parameterId",
    "description": "parameterName",
    "transform": "parameterScale",
    "low": "lowerBound",
    "high": "upperBound",
    "nominal": "nominalValue",
    "vary": "estimate",
}
# Version 1 samples from its initialization prior; its objective prior is a term of the objective function.
SAMPLING_PRIOR_V1 = {"distribution": "initializationPriorType", "parameters": "initializationPriorParameters"}
OBJECTIVE_PRIOR_V1 = {"distribution": "objectivePriorType", "parameters": "objectivePriorParameters"}
PRIOR_V2 = {"distribution": "priorDistribution", "parameters": "priorParameters"}
MEANINGS = (*HEADINGS, *PRIOR_V2, *EXTRA, "scale")  # that `columns` may name
ESTIMATED = {"1": True, "1.0": True, "true": True, "0": False, "0.0": False, "false": False}
BASES = {"lin": None, "linear": None, "log": math.e, "log10": 10.0}
# How many numbers each prior takes. Version 1 writes logNormal where version 2 writes log-normal.
PRIORS = {
    **dict.fromkeys(("uniform", "normal", "laplace", "cauchy", "gamma"), 2),
    **dict.fromkeys(("loguniform", "lognormal", "loglaplace"), 2),
    **dict.fromkeys(("chisquare", "exponential", "rayleigh"), 1),
}
ON_THE_WHOLE_LINE = ("laplace", "cauchy")


def _is_table(table: HeadedTable) -> bool:
    """Beside a lower and an upper bound, "estimate" may just as well head point estimates."""
    if not table.has("parameterId", "lowerBound", "upperBound"):
        return False
    switches = [text_of(cell).lower() in ESTIMATED for cell in table.column("estimate")]
    if table.has("parameterScale") or (table.has("nominalValue") and any(switches)):
        return True
    return bool(switches) and all(switches)


def parameter_files(document: object, label: str) -> list[str] | None:
    """The tables that a problem file names, if it is one."""
    if not isinstance(document, Mapping) or not document.keys() & {"format_version", "parameter_file"}:
        return None
    if document.keys() & {"factors", "names"}:  # a job or a SALib problem
        return None
    named = document.get("parameter_files", document.get("parameter_file"))
    files = [named] if isinstance(named, str) else named
    if not (isinstance(files, list) and files and all(isinstance(file, str) and "\0" not in file for file in files)):
        raise InputError(f"{label} names no parameter table; a PEtab problem has parameter_file or parameter_files")
    return list(dict.fromkeys(files))


def joined(tables: Iterable[list[Json]], label: str) -> list[Json]:
    """The factors of a problem's tables. A parameter may be in several, if they agree."""
    factors: dict[str, Json] = {}
    for table in tables:
        for factor in table:
            if factors.setdefault(factor["name"], factor) != factor:
                raise InputError(f"{label}: its parameter tables differ on {factor['name']!r}; keep it in one")
        check_count(len(factors), label)
    return list(factors.values())


def _read_table(table: HeadedTable, given: Columns, label: str) -> list[Json]:
    # In a plain table, a column of scales may be given as the scale or as the distribution too.
    is_scale = {"scale": True, "distribution": given.get("distribution", "").casefold() == "parameterscale"}
    columns = {"transform" if is_scale.get(key) else key: heading for key, heading in given.items()}
    standard = HEADINGS | (PRIOR_V2 if table.has(PRIOR_V2["distribution"]) else SAMPLING_PRIOR_V1)
    if not table.has("parameterScale") and {text_of(cell).lower() for cell in table.column("scale")} <= BASES.keys():
        standard["transform"] = "scale"  # the job's own key, which a user may add to a table of version 2
    if table.has("description"):
        del standard["description"]
    if "vary" not in columns and not table.has("estimate"):
        notify(f"{label} has no column 'estimate', so every parameter is varied")
        standard["vary"] = ""
    objective = {f"objective {key}": heading for key, heading in OBJECTIVE_PRIOR_V1.items()}
    records = table.records(standard | objective, columns, [*HEADINGS.values()], label)
    check_count(len(records), label)
    factors = FactorList(Faults(label))
    for record in records:
        place = f"row {record.row.number}"
        with factors.faults.at(place):
            table.check_width(record)
            form = _add_parameter(factors, place, record)
            if form and "distribution" not in columns:
                _note_other_priors(factors, record, form, given)
    return factors.finish()


def _add_parameter(factors: FactorList, place: str, record: Record) -> Json | None:
    """Returns its range or distribution, if it is varied."""
    labels = record.labels()
    if not _is_estimated(record):
        value = record.number("nominal")
        factors.add(place, labels | {"low": value, "high": value})
        return None
    form = _with_prior(record, factors) if record.has("distribution") else _range(record, log=bool(_base(record)))
    nominal = record.number("nominal") if record.has("nominal") else None
    factors.add(place, labels | form | record.sampling(), nominal)
    return form


def _note_other_priors(factors: FactorList, record: Record, form: Json, columns: Columns) -> None:
    """Another way to read the parameter is offered only if it would change it."""
    name = record.text("name")
    if record.has("objective distribution"):
        cells = {key: record.cells.get(f"objective {key}", "") for key in OBJECTIVE_PRIOR_V1}
        trial, objective = FactorList(Faults(factors.label)), None
        with suppress(ValueError, ArithmeticError):
            objective = _with_prior(replace(record, cells=record.cells | cells), trial)
        if objective is None or trial.has_notes:
            factors.note("objective priors were not used, and these cannot be sampled within their bounds", name)
        elif objective != form:
            chosen = {
                key: heading if f"objective {key}" in record.cells else ""
                for key, heading in OBJECTIVE_PRIOR_V1.items()
            }
            settling = how_to_settle({**columns, **chosen})
            factors.note(f"objective priors were not used; to sample from them, {settling}", name)
    if record.has("distribution") and _plain_range(record) not in (None, form):
        settling = how_to_settle({**columns, "distribution": ""})
        factors.note(f"priors are sampled from; to use only bounds and scales, {settling}", name)


def _is_estimated(record: Record) -> bool:
    if not record.headings["vary"]:
        return True
    if (word := record.text("vary").lower()) not in ESTIMATED:
        raise ValueError(
            f"{record.headings['vary']} is {shown(word)}; write 1 or true to vary it, 0 or false to hold it"
        )
    return ESTIMATED[word]


def _base(record: Record) -> float | None:
    """Of the parameter's scale, if that is logarithmic. Version 2 has no scales."""
    word = record.text("transform").lower()
    if "transform" not in record.cells or (not word and record.headings["transform"] != HEADINGS["transform"]):
        return None
    if word not in BASES:
        raise ValueError(f"{record.headings['transform']} is {shown(word)}; write lin, log or log10")
    return BASES[word]


def _range(record: Record, *, log: bool, within: tuple[float, float] = (-math.inf, math.inf)) -> Json:
    """Bounds are on the linear scale, whatever the parameter's."""
    bounds = record.number("low"), record.number("high")
    low, high = max(bounds[0], within[0]), min(bounds[1], within[1])
    if bounds[0] <= bounds[1] and low > high:
        raise ValueError(f"the prior of {record.text('name')!r} has nothing within its bounds; check both")
    if math.isinf(low) or math.isinf(high):
        raise ValueError(f"{record.text('name')!r} has no finite range to be varied over; give it finite bounds")
    return {"low": low, "high": high} | ({"scale": "log"} if log else {})


def _plain_range(record: Record) -> Json | None:
    """What the factor would be without its prior, if anything."""
    with suppress(ValueError):
        return _range(record, log=bool(_base(record)))
    return None


def _with_prior(record: Record, factors: FactorList) -> Json:
    """The prior, truncated at the bounds. Where no distribution of SciPy's is that, the range between them."""
    name, word = record.text("name"), record.text("distribution")
    kind, base = word.lower().replace("-", ""), math.e
    if kind.startswith("parameterscale"):
        scale_base = _base(record)
        kind, base = kind.replace("parameterscale", "log" if scale_base else ""), scale_base or math.e
    if kind not in PRIORS:
        raise ValueError(f"{shown(word)} is not a prior of PEtab's; {nearest(kind, PRIORS)}")
    if kind.endswith("uniform") and not record.has("parameters"):
        return _range(record, log=kind == "loguniform")
    parts = record.text("parameters").split(";")
    if len(parts) != PRIORS[kind] or not record.has("parameters"):
        raise ValueError(f"the {word} prior takes {PRIORS[kind]} parameters, not {shown(record.text('parameters'))}")
    numbers = [record.numbers.read(part.strip()) for part in parts]
    if kind.endswith("uniform"):
        in_exponents = kind == "loguniform" and word.lower().startswith("parameterscale")
        first, last = (base**number for number in numbers) if in_exponents else numbers
        return _range(record, log=kind == "loguniform", within=(first, last))
    low, high = record.number("low"), record.number("high")
    if kind == "normal":
        return normal(numbers[0], numbers[1], low, high)
    if high == math.inf and low <= (-math.inf if kind in ON_THE_WHOLE_LINE else 0):
        return _untruncated(kind, numbers, base)
    if math.isinf(low) or math.isinf(high):
        raise ValueError(f"the {word} prior of {name!r} cannot be truncated here; give two finite bounds, or none")
    factors.note(f"a {word} prior cannot be truncated here, so the whole range between the bounds is used", name)
    return _range(record, log=bool(_base(record)) or (kind.startswith("log") and low > 0))


def _untruncated(kind: str, numbers: list[float], base: float) -> Json:
    first, last = numbers[0], numbers[-1]
    match kind:
        case "lognormal":
            return distribution("lognorm", s=last * math.log(base), scale=base**first)
        case "loglaplace":
            return distribution("loglaplace", c=1 / (last * math.log(base)), scale=base**first)
        case "gamma":
            return distribution("gamma", a=first, scale=last)
        case "chisquare":
            return distribution("chi2", df=first)
        case "exponential":
            return distribution("expon", scale=first)
        case "rayleigh":
            return distribution("rayleigh", scale=first)
    return distribution(kind, loc=first, scale=last)


TABLE = TableFormat("PEtab", _is_table, _read_table, MEANINGS)
