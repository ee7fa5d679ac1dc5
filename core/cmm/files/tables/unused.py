"""Judge each column that was not used by its values: could it change what the table means?

A line that would use such a column is offered only after the table has been read with it.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from cmm.files.cells import UNCOMPUTED, Cell, Row, text_of
from cmm.files.numbers import is_number
from cmm.files.tables import distributions
from cmm.files.tables.cells import ABSENT, word_of
from cmm.files.tables.contents import Contents
from cmm.files.tables.header import how_to_settle
from cmm.files.tables.headings import is_harmless, key_of, resembles, words_of
from cmm.files.tables.row import CONTINUOUS, COUNTED, FIXED, WORDS, YES, centre_of
from cmm.method.job.errors import shown
from cmm.method.job.factors import Factor, varies
from cmm.method.json_values import Json
from cmm.method.status.phrases import some

MOST_WARNINGS, MOST_LISTED = 10, 60  # of columns; those past the first limit are only listed
ROWS_TRIED = 200
LARGEST_CODE = 20
MOST_WORDS = 200  # a column with more different values holds no switch or scale, and is not looked through


class Kind(NamedTuple):
    looks_like: str
    words: tuple[str, ...]
    meanings: tuple[str, ...]  # under which a column of this kind could be used
    by_hand: str = "Another column has that meaning already; check that they agree"  # if none of them is free


SWITCH = Kind(
    "a switch",
    WORDS["vary"],
    ("vary", "fixed", "log", "integer"),
    "To hold a factor constant, give it equal low and high",
)
CODES = Kind(
    "codes, such as those of distributions or scales",
    (),
    ("brightway", "distribution"),
    "Codes differ between programs, so write what they stand for in a column headed distribution, scale or vary",
)
APPLYING = ("relative", "rel", "absolute", "abs", "percent", "multiplier", "multiply", "additive", "add", "replace")
KINDS = (
    SWITCH,
    Kind("a scale", (*WORDS["transform"], "logit", "sqrt"), ("scale", "transform")),
    Kind(
        "distributions", (*distributions.SCIPY, *distributions.UNIFORM, *distributions.LOG, *FIXED), ("distribution",)
    ),
    Kind("types", ("int", "integer", *COUNTED, *CONTINUOUS, *FIXED), ("type",)),
    Kind("ways to apply the numbers", APPLYING, (), "The model gets the numbers as they stand"),
)
CONDITIONS = {
    "vary": "it marks the factors to vary (which would hold {} constant)",
    "fixed": "it marks the factors to hold constant ({})",
    "log": "it marks the factors on a log scale ({})",
    "integer": "it marks the factors that are whole numbers ({})",
    "brightway": "they are Brightway's (which would change {})",
}


def about_unused(contents: Contents, factors: list[Json]) -> Iterator[str]:
    """A warning for each column that could change the meaning, and one list of those that hold other data."""
    headings, taken = contents.table.headings, {contents.found[key] for key in contents.used & contents.found.keys()}
    width = len(headings) if contents.table.commented else max(len(row.cells) for row, _ in contents.rows)
    listed, warned = [], 0
    if warning := _about_idle_means(contents, factors):
        taken.add(contents.found["mean"])
        yield warning
    for at in range(min(width, len(headings) + MOST_LISTED)):
        heading = headings[at] if at < len(headings) else ""
        cells = [cell for row, _ in contents.rows if text_of(cell := _cell(row, at)).lower() not in {"", *ABSENT}]
        set_aside = contents.columns.get(key_of(heading) or "") == ""
        if at in taken or set_aside or not cells or _counts_rows(at, heading, cells):
            continue
        name, kind = repr(heading) if heading else f"number {at + 1}", _kind_of(heading, cells)
        if kind and warned < MOST_WARNINGS:
            if advice := _advice(contents, at, kind, factors):
                values = some([shown(text) for text in dict.fromkeys(map(text_of, cells))])
                yield f"the column {name} looks like {kind.looks_like} ({values}), and was not used. {advice}"
                warned += 1
        elif kind or _holds_data(heading, cells):
            listed.append(name)
    if listed:
        yield f"ignored the column{'s' if len(listed) > 1 else ''} {', '.join(listed[:MOST_LISTED])}"


def _about_idle_means(contents: Contents, factors: list[Json]) -> str | None:
    """A mean is the value of a constant and a number of some distributions. Beside a range it may be the nominal."""
    if "mean" not in contents.found or "nominal" in contents.found or "nominal" in contents.columns:
        return None
    idle = [(Factor.parse(factor), mean) for factor, mean in contents.idle_means if varies(factor)]
    names = [factor.name for factor, mean in idle if not _is_centre(mean, factor)]
    if not names:
        return None
    heading = contents.headings["mean"]
    both = {"mean": heading} if any("distribution" in factor for factor in factors) else {}
    return (
        f"the column {heading!r} was not used for {some(names)}, whose centre stands as the nominal value. "
        f"If it has the nominal values, {how_to_settle({**contents.columns, **both, 'nominal': heading})}"
    )


def _is_centre(value: float, factor: Factor) -> bool:
    return not isinstance(centre := centre_of(factor), str) and math.isclose(value, centre)


def _cell(row: Row, at: int) -> Cell:
    return row.cells[at] if at < len(row.cells) else ""


def _counts_rows(at: int, heading: str, cells: list[Cell]) -> bool:
    """A few codes may be in order by chance. Row numbers come first, and often have no real heading."""
    texts = [text_of(cell) for cell in cells]
    in_order = any(texts == [str(start + row) for row in range(len(texts))] for start in (0, 1))
    leads = at == 0 and (len(texts) > 2 or heading.lower() in ("", "#", "unnamed: 0"))
    return in_order and (leads or len(texts) > 5) and not resembles(heading, "distribution")


def _kind_of(heading: str, cells: list[Cell]) -> Kind | None:
    texts, harmless = [text_of(cell).removesuffix(".0") for cell in cells], is_harmless(heading)
    if len(set(texts)) > MOST_WORDS or (key_of(heading) == "name" and len(set(texts)) == len(texts) > 1):
        return None  # such as ids, or the symbols x, y and beta
    if all(re.fullmatch(r"-?\d\d?", text) and abs(int(text)) <= LARGEST_CODE for text in texts):
        # Under a heading such as mean or default, they are amounts.
        if harmless or key_of(heading) not in (None, "name", "type", *CODES.meanings, *WORDS):
            return None
        return SWITCH if {*texts} <= {"0", "1"} else CODES
    words = Counter(word_of(text).partition("(")[0] for text in texts if not is_number(text) or text in ("0", "1"))

    def known(kind: Kind) -> int:
        return sum(
            count for word, count in words.items() if word in kind.words or distributions.plain(word) in kind.words
        )

    kind = max(KINDS, key=known)
    return kind if known(kind) >= len(texts) * (1 if harmless else 0.5) else None


def _holds_data(heading: str, cells: list[Cell]) -> bool:
    """Numbers, formulas, or a few words over and over. Other text is a note, unless its heading promised more."""
    texts = [text_of(cell) for cell in cells]
    if is_harmless(heading):
        return False
    if any(is_number(text) or text.endswith(UNCOMPUTED) or "|" in text for text in texts):
        return True
    repeated = 2 * len(set(texts)) <= len(texts) and not any(" " in text for text in texts)
    return repeated or key_of(heading) not in (None, "name")


def _advice(contents: Contents, at: int, kind: Kind, factors: list[Json]) -> str | None:
    """None if using the column would change nothing, or the user has said that no column has such a meaning."""
    if any(contents.columns.get(meaning) == "" for meaning in kind.meanings):
        return None
    headings = contents.table.headings
    if at >= len(headings) or not headings[at] or headings.count(headings[at]) > 1:
        return "To be told how to use it, give it a heading of its own"
    meanings = _meanings(contents, at, kind, factors)
    before, offers, faults, same = {factor["name"]: factor for factor in factors}, [], [], False
    for meaning in meanings:
        columns = {**contents.columns, meaning: headings[at]}
        try:
            after = _read_with(contents, at, columns)
        except (ValueError, ArithmeticError) as error:
            faults.append(str(error))
            continue
        changed = [factor["name"] for factor in after if factor != before.get(factor["name"])]
        same |= not changed
        if changed and any(map(varies, after)):
            condition = CONDITIONS.get(meaning, f"it is each factor's {meaning} (which would change {{}})")
            offers.append(f"If {condition.format(some(changed))}, {how_to_settle(columns)}")
    if offers:
        return ". ".join(offers if kind is SWITCH else offers[:1])
    if faults:
        return f"It cannot be used as it stands: {faults[0]}"
    return None if same else kind.by_hand


def _meanings(contents: Contents, at: int, kind: Kind, factors: list[Json]) -> list[str]:
    """Those of the kind's meanings that no other column has, and for which there is some evidence."""
    heading = contents.table.headings[at]
    free = [meaning for meaning in kind.meanings if meaning not in contents.used]
    if kind is CODES:
        return [meaning for meaning in free if meaning == "brightway" and "loc" in contents.found]
    if kind is not SWITCH:
        return free
    marks = [word_of(_cell(row, at)) for row, _ in contents.rows]
    if not {*marks} & {*WORDS["log"]}:  # words such as free and fixed give their own sense
        return [meaning for meaning in free if meaning in ("vary", "fixed")][:1]
    named = [meaning for meaning in free if resembles(heading, meaning)]
    if len(named) == 1 and not {"no", "not", "non", "dont"} & {*words_of(heading)}:
        return named
    marked = [factor for factor, mark in zip(factors, marks, strict=True) if mark in YES]
    spans_decades = all(0 < 10 * factor.get("low", 0) <= factor.get("high", 0) for factor in marked)
    return [meaning for meaning in free if meaning in ("vary", "fixed", *named) or (meaning == "log" and spans_decades)]


def _read_with(contents: Contents, at: int, columns: dict[str, str]) -> list[Json]:
    """Of a long table, some rows with each of the column's values."""
    seen: Counter[Cell] = Counter()
    ranked = []
    for row, _ in contents.rows:
        seen[_cell(row, at)] += 1
        ranked.append((seen[_cell(row, at)], row.number, row))
    rows = sorted(row for *_, row in sorted(ranked)[:ROWS_TRIED])
    trial, factors = Contents(replace(contents.table, rows=rows), columns, "the table"), []
    for row, cells in trial.rows:
        try:
            factors.append(Factor.parse(trial.factor(row, cells)).to_dict())
        except ValueError as error:
            raise ValueError(f"row {row.number}: {error}") from None
    return factors
