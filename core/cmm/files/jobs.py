"""Job files, and the other ways in which a job may give its factors."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cmm.files import salib
from cmm.files.cells import one_line
from cmm.files.notices import recording
from cmm.method.job import limits
from cmm.method.job.errors import InputError, shown
from cmm.method.json_values import Json


def with_tables_read(job: Mapping[str, Any], folder: Path | None = Path()) -> Json:
    """The job with its factors as a list, any earlier runs as rows, and what was assumed in reading the factors.

    With no `folder`, as on the server, a path is refused.
    """
    with recording() as notices:
        listed = _with_list(job, folder)
    if listed.get("earlier_runs") is not None:
        from cmm.files.earlier_runs import with_rows

        listed = with_rows(listed, folder)
    return with_warnings(listed, notices)


def as_sentence(notice: str) -> str:
    """A notice as a job carries it. A file's name at its start keeps its case."""
    text = one_line(notice.removesuffix("."), limits.WARNING_LENGTH - 1)
    text = text[0].upper() + text[1:] if text.startswith("the ") else text
    return text if text.endswith("?") else f"{text}."


def _as_warnings(notices: Sequence[str]) -> list[str]:
    """As many of the notices as a job may carry."""
    sentences = list(dict.fromkeys(map(as_sentence, notices)))
    if len(sentences) <= limits.READING_WARNINGS:
        return sentences
    kept = sentences[: limits.READING_WARNINGS - 1]
    return [*kept, f"Reading the factors gave {len(sentences) - len(kept)} more warnings; cmm factors lists them all."]


def with_warnings(job: Json, notices: Sequence[str]) -> Json:
    """The job with these notices among its `reading_warnings`, cut to size. A bad value is left to be refused."""
    given = job.get("reading_warnings") or []
    if not ((notices or given) and isinstance(given, list) and all(isinstance(text, str) for text in given)):
        return job
    return job | {"reading_warnings": _as_warnings([*given, *notices])}


def _with_list(job: Mapping[str, Any], folder: Path | None) -> Json:
    factors = job.get("factors")
    if isinstance(factors, str | os.PathLike):
        factors = {"table": os.fspath(factors)}
    elif _is_frame(factors):
        factors = {"table": factors}
    if isinstance(factors, Mapping) and _is_frame(factors.get("table")):
        return {**job, "factors": _of_frame(factors)}
    if isinstance(factors, Mapping) and "table" not in factors:
        return {**job, "factors": salib.from_problem(factors)}
    if isinstance(factors, Mapping):
        if folder is None:
            raise InputError("the server reads no paths; send the list that `cmm factors FILE` prints", "factors")
        from cmm.files.factor_tables import read_table

        return {**job, "factors": read_table(factors, folder)}
    return dict(job)


def _is_frame(table: object) -> bool:
    return hasattr(table, "to_csv") and hasattr(table, "columns")


def _of_frame(given: Mapping[str, Any]) -> list[Json]:
    from cmm.files.factor_tables import parse_factors
    from cmm.files.tables.header import check_columns

    for key in given.keys() - {"table", "columns"}:
        raise InputError(f"unknown key {shown(key)}; a data frame has table and columns", "factors")
    frame, columns = given["table"], check_columns(given.get("columns") or {})
    named = any(isinstance(label, str) for label in frame.index)
    return parse_factors(frame.to_csv(index=named).encode(), "the data frame", columns)


def read_job(path: Path) -> Json:
    from cmm.files.documents import read_document

    with recording() as notices:
        document = read_document(path)
    if not isinstance(document, dict):
        raise InputError(f"{path.name} is not a job; it should hold keys such as model and factors")
    return with_tables_read(with_warnings(document, notices), path.parent)


def keys_beside_factors(path: Path) -> Json:
    """Of a file that is named for its factors, and may be a job. A table has none."""
    from cmm.files.documents import SUFFIXES, read_document

    document = read_document(path) if path.suffix.lower() in SUFFIXES else None
    return {key: value for key, value in document.items() if key != "factors"} if isinstance(document, dict) else {}
