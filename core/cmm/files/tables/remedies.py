"""What to add to a row's error, given the table's headings."""

from cmm.files.cells import Row, text_of
from cmm.files.formats.factor_list import RepeatedName
from cmm.files.numbers import is_number
from cmm.files.tables.cells import word_of
from cmm.files.tables.contents import Contents
from cmm.files.tables.distributions import Unclear, is_like_one
from cmm.files.tables.header import how_to_settle, proposal
from cmm.files.tables.headings import key_of, resembles
from cmm.files.tables.row import NoRange, UnknownWord


def remedy(error: Exception, contents: Contents, row: Row) -> str:
    if isinstance(error, UnknownWord):
        elsewhere = "; a whole number is marked in a column headed type" if error.word in ("int", "integer") else ""
        return f" under {contents.headings[error.key]!r}{elsewhere}"
    if isinstance(error, RepeatedName):
        names = contents.other_names
        return f". {proposal({'name': names[:1]}, contents.columns)}" if names else ""
    headings = contents.table.headings
    free = {
        heading: text_of(cell)
        for heading, cell in zip(headings, row.cells, strict=False)
        if heading and cell != "" and key_of(heading) in (None, "name") and heading not in contents.headings.values()
    }
    if isinstance(error, NoRange):
        for heading, text in free.items():
            if "|" in text or resembles(heading, "choices"):
                return f". If {heading!r} has its choices, {how_to_settle({**contents.columns, 'choices': heading})}"
        kinds = [row.cells[at] for key, at in contents.found.items() if key == "type" and at < len(row.cells)]
        if any(is_like_one(word_of(kind)) for kind in kinds) and "distribution" not in contents.found:
            return f". {proposal({'distribution': [contents.headings['type']]}, contents.columns)}"
    if isinstance(error, Unclear) and error.keys and not contents.found.keys() & error.keys:
        numeric = [heading for heading, text in free.items() if is_number(text)]
        spread = "variance" if any(resembles(heading, "variance") for heading in numeric) else "sd"
        guesses = {
            key: [heading for heading in numeric if resembles(heading, key)]
            for key in (spread if key == "sd" else key for key in error.keys)
        }
        return f". The headings are {', '.join(map(repr, headings[:30]))}. {proposal(guesses, contents.columns)}"
    return ""
