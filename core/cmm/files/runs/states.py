"""Columns that say how each run ended."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from cmm.files.cells import text_of
from cmm.files.notices import notify
from cmm.files.runs.table import RunTable, is_gap
from cmm.method.arrays import Bools
from cmm.method.status.phrases import some

NO, YES = "false|f|no|n|0", "true|t|yes|y|1"
BAD = (
    r"(.* )?(fail|err|crash|time.?d?.?out|diverg|abort|kill|cancel|(not|non|un).?converg|"
    r"infeasible|out.of.mem|node.fail|max.?iter).*"
)
# A heading, what a failed run has under it, and whether that is sure: "failed" may as well be said of a bridge.
KINDS = (
    (r".*status|(run|sim|job|solver)?(state|outcome)|retcode", rf"(?!no |not fail){BAD}", True),
    (r"(exit|return|error)(code|status)|ierr", r"-?[1-9]\d*(:\d+)?|0:[1-9]\d*", True),
    (r".*status", "false", False),
    (r"(is|has)?converged", NO, True),
    (r"(is)?(ok|success|successful|succeeded|valid|finished|completed)", NO, False),
    (r"(is|has)?(failed|crashed|diverged)|error", YES, False),
    (r"error(message|msg)?|exception", r"(?!false|no\b|ok)[a-z]{3}.*", False),
    (r"exitflag", r"0|-\d+", False),
)
CODES = re.compile(r"status|rc|retcode|flag|info")  # under which it is not known what is good


def is_flag_of_state(table: RunTable, index: int) -> bool:
    """Whether its TRUE and FALSE are about the run. Under a heading like "failed", they are results if they vary."""
    sureness = [sure for heading, _, sure in KINDS if re.fullmatch(heading, table.word(index))]
    values = set(table.truths(index).values()) if sureness else set()
    return bool(values) and (any(sureness) or len(values) == 1)


def failed_rows(table: RunTable, columns: list[int]) -> dict[int, Bools]:
    """The rows that each of these columns marks as failed, for those that mark any."""
    failed = {}
    for at in columns:
        for marked, texts, sure in _marks(table, at):
            rows = some([str(table.rows[row]) for row in np.flatnonzero(marked).tolist()])
            said = f"{table.label}, row {rows}: {table.name(at)} is {texts[int(marked.argmax())][:60]}"
            if sure and not marked.all() and not any(text.startswith("pass") for text in texts):
                notify(f"{said}, so the run counts as failed. To use its outputs, remove that column")
                failed[at] = marked
            else:
                notify(f"{said}, and the outputs were taken as results. If the run failed, write NaN for them")
    return failed


def _marks(table: RunTable, at: int) -> Iterator[tuple[Bools, list[str], bool]]:
    heading = table.word(at)
    kinds = [kind for kind in KINDS if re.fullmatch(kind[0], heading)]
    if not (kinds or CODES.fullmatch(heading)):
        return
    texts = ["" if is_gap(cell) else text_of(cell).lower()[:200] for cell in table.columns[at]]
    counts = Counter(texts)
    if CODES.fullmatch(heading) and 1 < len(counts) < 5 and all(re.fullmatch(r"-?\d+", text) for text in counts):
        yield np.array(texts) != counts.most_common(1)[0][0], texts, False
    for _, cell, sure in kinds:
        marked = np.array([bool(re.fullmatch(cell, text)) for text in texts])
        if marked.any() and not (cell in (NO, YES) and len(counts.keys() - {""}) > 2):
            yield marked, texts, sure
