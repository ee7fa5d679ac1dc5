"""The parameter data of PEST and PEST++: in a control file, in the external files that it names, or alone."""

import re
from pathlib import Path

from cmm.files import limits
from cmm.files.cells import Row, lines_of, split, text_of
from cmm.files.formats.distributions import distribution
from cmm.files.formats.factor_list import FactorList, Faults, check_count
from cmm.files.formats.records import EXTRA, Columns, HeadedTable, Record, TableFormat
from cmm.files.notices import notify
from cmm.files.tables.headings import key_of
from cmm.files.text import decode, read_bytes
from cmm.method.job.errors import InputError, shown
from cmm.method.json_values import Json

FIELDS = ["parnme", "partrans", "parchglim", "parval1", "parlbnd", "parubnd", "pargp", "scale", "offset", "dercom"]
HEADINGS = {
    "name": "parnme",
    "transform": "partrans",
    "nominal": "parval1",
    "low": "parlbnd",
    "high": "parubnd",
    "scale": "scale",
    "offset": "offset",
}
# What PEST++ also takes in an external file.
ALIASES = {"name": "name", "transform": "transform", "nominal": "value", "low": "lower_bound", "high": "upper_bound"}
MEANINGS = (*HEADINGS, *EXTRA)  # that `columns` may name
HARMLESS = ["parchglim", "pargp", "dercom", "partied", "extra"]
# A table with such a column says more than PEST can, so it is not PEST's.
FOREIGN = ("distribution", "choices", "integer", "type", "log", "fixed", "vary")
SECTION = re.compile(r"^[ \t]*\*[ \t]*parameter[ \t]+data\b", re.IGNORECASE | re.MULTILINE)
PARAMETER_LINE = re.compile(r"\S+\s+(none|log|fixed|tied)\s+(factor|relative|absolute\(\d+\))\s+[-+.\d]", re.IGNORECASE)
TIED_BY_GROUP = re.compile(r"\btie_by_groups?\b[\s(]*(true|t\b|1\b)", re.IGNORECASE)
Lines = list[tuple[int, str]]  # each with its number


def _is_table(table: HeadedTable) -> bool:
    """Parameter data under PEST's own headings, as pyemu writes it."""
    if not (table.has("parnme") and all(table.has(_heading(table, key)) for key in ("low", "high"))):
        return False
    known = {*FIELDS, *ALIASES.values()}
    others = {key_of(heading) for heading in table.headings if heading.casefold() not in known}
    absent = {key for key in HEADINGS if not table.has(_heading(table, key))}
    return not others & {*FOREIGN, *absent}


def is_control_file(text: str) -> bool:
    """Or the lines of its parameter data alone."""
    first = re.search(r"^[ \t]*([^#\s].*)", text, re.MULTILINE)
    opens = first and (re.match(r"pcf(\s+version.*|\s*#.*|\s*)$", first[1], re.I) or PARAMETER_LINE.match(first[1]))
    return bool(opens or SECTION.search(text))


def _read_table(table: HeadedTable, columns: Columns, label: str) -> list[Json]:
    return _factors([(table, "row", {})], columns, label)


def read_control_file(text: str, columns: Columns, label: str, folder: Path | None) -> list[Json]:
    if unknown := [key for key in columns if columns[key] and key not in MEANINGS]:
        raise InputError(
            f"{label} is a PEST control file, where no column can mean {unknown[0]}; remove it from columns"
        )
    sections, options = _sections(text)
    tables: list[tuple[HeadedTable, str, Columns]] = []
    if lines := sections.get("parameter data", [] if SECTION.search(text) or len(sections) > 1 else sections[""]):
        tables.append((_inline_table(lines), "line", {}))
    for _, line in sections.get("parameter data external", []):
        name, table = _external_table(line, label, folder)
        # There "group" is another name for pargp, whose parameters do not move together.
        tables.append((table, f"{name}, row", {"group": ""}))
        check_count(sum(len(table.rows) for table, _, _ in tables) // 2, label)  # before the next file is opened
    if not tables:
        raise InputError(f"{label} has no parameters; list them under '* parameter data'")
    options += [line for _, line in sections.get("control data keyword", [])]
    if any(map(TIED_BY_GROUP.search, options)):
        raise InputError(f"{label} sets tie_by_group, and tied parameters are not supported; remove that option")
    factors = _factors(tables, columns, label)
    if any(re.search(r"\bparcov(_filename)?\b", option, re.IGNORECASE) for option in options):
        notify(f"{label}: the prior covariance in parcov was not used; each parameter is varied between its bounds")
    counts = [line.split()[0] for _, line in sections.get("control data", [])[1:2]]
    if counts and counts[0].isdecimal() and counts[0].lstrip("0") != str(len(factors)):
        notify(f"{label}: NPAR is {counts[0][:20]}, but {len(factors)} parameters were found; check that it is whole")
    return factors


def _sections(text: str) -> tuple[dict[str, Lines], list[str]]:
    """The lines under each section's name, without comments, and the ++ lines, which may stand anywhere."""
    sections: dict[str, Lines] = {"": []}
    options, current = [], sections[""]
    for number, whole_line in enumerate(text.split("\n"), start=1):
        line = re.split(r"(?:^|\s|(?<=\+\+))#", whole_line, maxsplit=1)[0].strip()
        if line.startswith("++"):
            options.append(line)
        elif line.startswith("*"):
            current = sections.setdefault(" ".join(line[1:].lower().split()), [])
        elif line and not (current is sections[""] and line.lower().split()[0] == "pcf"):
            current.append((number, line))
    return sections, options


def _inline_table(lines: Lines) -> HeadedTable:
    """Below the parameters, a line of two names for each tied one says what it is tied to."""
    rows = [Row(number, [cell.strip("\"'") for cell in line.split()[: len(FIELDS)]]) for number, line in lines]
    tied = {text_of(row.cells[0]).lower() for row in rows if len(row.cells) > 2 and str(row.cells[1]).lower() == "tied"}
    rows = [row for row in rows if not (len(row.cells) == 2 and text_of(row.cells[0]).lower() in tied)]
    return HeadedTable(Row(0, [*FIELDS]), rows, None)


def _external_table(line: str, label: str, folder: Path | None) -> tuple[str, HeadedTable]:
    name, *words = [word.strip("\"'") for word in re.findall(r""""[^"]*"|'[^']*'|\S+""", line)]
    if folder is None:
        raise InputError(
            f"{label} keeps its parameters in the file {shown(name)}, which cannot be opened from here; "
            "send that file instead, or the list that `cmm factors FILE` prints"
        )
    options = {key.lower().removesuffix("s"): value for key, value in zip(words[::2], words[1::2], strict=False)}
    delimiter = " " if options.get("sep", "").lower() == "w" else options.get("sep", ",")
    if len(words) % 2 or options.keys() - {"sep", "missing_value"} or len(delimiter) != 1:
        raise InputError(f"{label}: {shown(line)} is not understood; write a file's name, then sep or missing_values")
    text = decode(read_bytes(folder / name.replace("\\", "/"), limits.FACTOR_TABLE), name)
    lines, _ = lines_of(text, name, limits.FACTOR_TABLE)
    missing = options.get("missing_value", "").lower()
    rows = [
        Row(row.number, ["" if text_of(cell).lower() == missing else cell for cell in row.cells])
        for row in split(lines, delimiter, name, limits.FACTOR_TABLE)
    ]
    header, *rows = [row for row in rows if not row.empty] or [Row(1, [])]
    table = HeadedTable(header, rows, delimiter)
    if absent := [HEADINGS[key] for key in ALIASES if not table.has(_heading(table, key))]:
        raise InputError(f"{label}: its file {shown(name)} has no column {', '.join(absent)}; check its header and sep")
    return name, table


def _heading(table: HeadedTable, meaning: str) -> str:
    alias = ALIASES.get(meaning)
    return alias if alias and table.has(alias) and not table.has(HEADINGS[meaning]) else HEADINGS[meaning]


def _factors(tables: list[tuple[HeadedTable, str, Columns]], columns: Columns, label: str) -> list[Json]:
    """Each table comes with the words for a place in it, and any headings that mean something else there."""
    factors, places, count = FactorList(Faults(label)), dict[str, str](), 0
    for table, unit, exceptions in tables:
        standard = {**{meaning: _heading(table, meaning) for meaning in HEADINGS}, **exceptions}
        records = table.records(standard, columns, [*HARMLESS, *exceptions], label)
        check_count(count := count + len(records), label)
        for record in records:
            place, name = f"{unit} {record.row.number}", record.text("name")
            with factors.faults.at(place):
                table.check_width(record)
                if name and (first := places.setdefault(name.lower(), place)) != place:
                    raise ValueError(f"{shown(name)} is in {first} too, and PEST ignores letter case; keep one")
                _add_parameter(factors, place, record)
    return factors.finish()


def _add_parameter(factors: FactorList, place: str, record: Record) -> None:
    labels, transform = record.labels(), record.text("transform").lower() or "none"
    name = labels["name"]
    if record.cells.get("transform") == "":
        factors.note("a blank partrans was read as none", name)
    if transform == "tied":
        raise ValueError(f"{name!r} is tied to another parameter; untie it, or remove it and compute it in the model")
    if transform not in ("none", "log", "fixed"):
        raise ValueError(f"the partrans of {shown(name)} is {shown(transform)}; write none, log or fixed")
    scale = record.number("scale") if record.has("scale") else 1.0
    offset = record.number("offset") if record.has("offset") else 0.0
    if not scale:
        raise ValueError(f"{name!r} has a scale of 0, which PEST does not allow; write 1 for no scaling")
    if is_scaled := (scale, offset) != (1, 0):
        factors.note("scale and offset were applied, so the model gets what PEST would give it", name)

    def for_model(meaning: str) -> float:
        return record.number(meaning) * scale + offset if is_scaled else record.number(meaning)

    if transform == "fixed":
        factors.add(place, labels | {"low": for_model("nominal"), "high": for_model("nominal")})
        return
    low, high = record.number("low"), record.number("high")
    if low > high:
        raise ValueError(f"{name!r} has parlbnd {low:g} above parubnd {high:g}; swap them")
    if transform == "log" and low <= 0:
        raise ValueError(f"{name!r} is log-transformed, so its parlbnd must be above 0, not {low:g}")
    if transform == "log" and scale < 0:
        raise ValueError(
            f"{name!r} is log-transformed with a negative scale, which no factor can be; "
            "set its partrans to none, or change the sign in the model"
        )
    ends = sorted([for_model("low"), for_model("high")])
    form: Json = {"low": ends[0], "high": ends[1]}
    if transform == "log" and not offset:
        form["scale"] = "log"
    elif transform == "log" and low < high:
        form = distribution("loguniform", a=low, b=high, loc=offset, scale=scale)
    factors.add(place, labels | form | record.sampling(), for_model("nominal") if record.has("nominal") else None)


TABLE = TableFormat("PEST", _is_table, _read_table, MEANINGS)
