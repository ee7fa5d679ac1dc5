"""The rows under a header as factors, with notices of what was assumed."""

from collections.abc import Iterator

from cmm.files.formats.factor_list import FactorList, Faults, check_count
from cmm.files.notices import notify
from cmm.files.tables.contents import Contents, may_be_citations
from cmm.files.tables.header import Columns, Table, how_to_settle
from cmm.files.tables.relative import doubts_of_units
from cmm.files.tables.remedies import remedy
from cmm.files.tables.rows import commented_out, ends_in_totals
from cmm.files.tables.unused import about_unused
from cmm.method.job.factors import varies
from cmm.method.json_values import Json
from cmm.method.status.phrases import count, some


def factors_of(table: Table, columns: Columns, label: str) -> list[Json]:
    """Raises InputError with the first several faults, and then gives no notices."""
    contents, checked, remedies = Contents(table, columns, label), FactorList(Faults(label)), set()
    for row, cells in contents.rows:
        with checked.faults.at(place := f"row {row.number}"):
            try:
                checked.add(place, contents.factor(row, cells))
            except ValueError as error:
                if (advice := remedy(error, contents, row)) in remedies:
                    raise
                remedies.add(advice)
                raise ValueError(f"{error}{advice}") from None
    factors = checked.finish()
    for notice in (*about_unused(contents, factors), *_about_groups(contents, factors), *_assumptions(contents)):
        notify(f"{label}: {notice}")
    factors = factors[:-1] if ends_in_totals(factors) else factors
    check_count(len(factors), label)
    return factors


def _about_groups(contents: Contents, factors: list[Json]) -> Iterator[str]:
    """A column that sorts all factors into kinds is often headed "group". Groups that are meant leave most apart."""
    varied = list(filter(varies, factors))
    rows = list(dict.fromkeys(factor.get("group") or factor["name"] for factor in varied))
    sweeping = all("group" in factor for factor in varied) or 2 * len(rows) <= len(varied)
    if len(rows) < len(varied) and sweeping and "group" not in contents.columns:
        yield (
            f"the factors that share a value under {contents.headings['group']!r} are moved together and judged as "
            f"one, so {len(varied)} factors get {count(len(rows), 'verdict')} ({some(rows)}). "
            f"To judge each by itself, {how_to_settle({**contents.columns, 'group': ''})}"
        )


def _assumptions(contents: Contents) -> Iterator[str]:
    used = {key: heading for key, heading in contents.headings.items() if key in contents.used}
    if may_be_citations(used.get("nominal", "")) and "nominal" not in contents.columns:
        settling = how_to_settle({**contents.columns, "nominal": ""})
        yield f"{used['nominal']!r} was read as nominal values; if it has citations, {settling}"
    yield from doubts_of_units(used)
    if skipped := commented_out(contents.table, contents.found, contents.rows):
        yield f"{some(skipped)} left out as a comment, values and all; start no name with '# ' or '!'"
    for (about, text), names in contents.notes.items():
        if about in contents.used:
            yield f"{text} ({some(names)})"
