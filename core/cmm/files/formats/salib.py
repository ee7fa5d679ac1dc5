"""SALib's parameter file: name, two numbers, and optionally a group and a distribution, with no header."""

from cmm.files.cells import Reading, Row, text_of
from cmm.files.formats.factor_list import Faults, check_count, checked
from cmm.files.notices import notify
from cmm.files.numbers import Numbers, is_number
from cmm.files.quotes import check_quotes
from cmm.files.salib import BOUNDS, factor_of, without_comment, without_own_groups
from cmm.files.tables import header
from cmm.files.tables.header import Table
from cmm.files.tables.headings import key_of
from cmm.method.json_values import Json

# What may head each column in a comment. The second and third hold other numbers for some distributions.
ORDER: tuple[list[str | None], ...] = (
    ["name"],
    ["low", "first", None],
    ["high", "second", None],
    ["group"],
    ["distribution"],
)
LIKE_DISTRIBUTIONS = (*BOUNDS, "uniform", "normal", "lognormal", "loguniform", "log", "lin", "linear", "int", "integer")


def is_comment_on_columns(table: Table) -> bool:
    """A comment that names the columns in SALib's order does not make the file a table with a header."""
    keys = [key_of(cell) for cell in table.header.cells]
    if len(keys) == len(ORDER) and keys[1:3] == ["mean", "sd"]:
        keys[1:3] = "low", "high"
    in_order = all(key in allowed for key, allowed in zip(keys, ORDER, strict=False))
    return table.commented and len(keys) <= len(ORDER) and in_order


def without_title(reading: Reading) -> Reading:
    """SALib's files have no titles, but words above a commented header can be nothing else."""
    for table in header.candidates(reading):
        if is_comment_on_columns(table) and header.is_headed(table, {}):
            return reading._replace(rows=[row for row in reading.rows if row.number >= table.header.number])
        if not table.commented and any(map(is_number, table.header.cells[1:3])):
            break
    return reading


def parameter_lines(reading: Reading) -> int:
    """How many of its lines look like those of a parameter file."""
    return sum(len(line.cells) >= 3 and all(map(is_number, line.cells[1:3])) for line in _lines(reading))


def read_parameter_file(reading: Reading, label: str) -> list[Json]:
    check_count(parameter_lines(reading), label)
    check_quotes(reading.rows, reading.delimiter, label)
    lines, faults, factors = _lines(reading), Faults(label), dict[int, Json]()
    numbers = Numbers((cell for line in lines for cell in line.cells[1:3]), reading.delimiter)
    for number, cells in lines:
        with faults.at(f"row {number}"):
            if not 3 <= len(cells) <= 5:
                raise ValueError(
                    f"found {len(cells)} cells; a file with no header has name, low, high, then optionally "
                    "group and distribution. Add a header row, or start a title with #"
                )
            name, _, _, group, distribution = [*map(text_of, cells), "", ""][:5]
            bounds = [numbers.read(cell) for cell in cells[1:3]]
            factors[number] = factor_of(name, bounds, group, distribution or "unif")
    fourth = [cells[3] for _, cells in lines if len(cells) == 4]
    if any(is_number(cell) or text_of(cell).lower() in LIKE_DISTRIBUTIONS for cell in fourth):
        notify(f"{label} has no header, so its fourth column was read as groups, as SALib does; else add a header")
    return checked(list(zip(factors, without_own_groups([*factors.values()]), strict=True)), "row", faults)


def _lines(reading: Reading) -> list[Row]:
    return [line for line in map(without_comment, reading.rows) if line.cells]
