"""An input file as blocks of keywords, each with its values."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from cmm.files import limits
from cmm.method.job.errors import InputError, shown

BLOCKS = ("environment", "strategy", "method", "model", "variables", "interface", "responses")
NUMBER = r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][-+]?\d+)?|inf(?:inity)?)"
END = r"(?![^\s=,;\\#'\"*:])"
TOKEN = re.compile(
    rf"""(?P<comment>\#.*)
    |(?P<times>\d+)\s*\*
    |(?P<text>'[^']*'|"[^"]*")
    |(?P<numbers>{NUMBER}(?:\s*:\s*{NUMBER}){{0,2}}){END}
    |(?P<word>[^\s=,;\\#'"]+|['"])""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
Value = float | str


@dataclass
class Keyword:
    word: str  # in lower case, and perhaps abbreviated
    line: int
    terms: list[tuple[int, str]] = field(default_factory=list)  # each is repeated so many times

    @property
    def texts(self) -> list[str]:
        return [term[1:-1] for _, term in self.terms if term[0] in "'\""]

    def values(self, most: int) -> list[Value]:
        """With N*v and L:S:U written out. They are counted first, since a few characters can stand for billions."""
        values: list[Value] = []
        for times, term in self.terms:
            first, step, count = (0.0, 0.0, 1) if term[0] in "'\"" else _sequence(term)
            if len(values) + times * count > most:
                raise ValueError(f"{self.word} has more than the limit of {most:,} values; check its * and :")
            if term[0] in "'\"":
                values += [term[1:-1]] * times
            elif times:
                values += [first, *(first + at * step for at in range(1, count))] * times
        return values


@dataclass
class Block:
    name: str
    line: int
    keywords: list[Keyword] = field(default_factory=list)

    def find(self, name: str, shortest: str) -> Keyword | None:
        """The keyword, which may be abbreviated down to `shortest`."""
        matches = (key for key in self.keywords if name.startswith(key.word) and key.word.startswith(shortest))
        return next(matches, None)

    def text(self, name: str, shortest: str) -> str:
        keyword = self.find(name, shortest)
        return keyword.texts[0] if keyword and keyword.texts else ""

    @property
    def id(self) -> str:
        return self.text(f"id_{self.name}", "id")


def completions(word: str, names: Collection[str]) -> list[str]:
    """What a keyword may stand for. Dakota takes any beginning that is not ambiguous."""
    return [word] if word in names else [name for name in names if name.startswith(word)]


def blocks_of(text: str, label: str) -> list[Block]:
    blocks: list[Block] = []
    for keyword in _keywords(text, label):
        # Short words and those with values belong to a block: "res" may be response_levels.
        names = completions(keyword.word, BLOCKS) if len(keyword.word) > 2 and not keyword.terms else []
        if len(names) == 1:
            blocks.append(Block(names[0], keyword.line))
        elif blocks:
            blocks[-1].keywords.append(keyword)
    return blocks


def _keywords(text: str, label: str) -> list[Keyword]:
    keywords = [Keyword("", 1)]
    times = None
    for line, token in _tokens(text, label):
        if token["word"] in ("'", '"'):
            raise InputError(f"{label}, line {line}: a quote is not closed; check the quotes up to there")
        if token["word"] or (token["times"] and times is not None):
            # A count that repeats nothing is kept as a word, for the reader of its block to refuse.
            keywords += [] if times is None else [Keyword(f"{times}*", line)]
            keywords.append(Keyword(token[0].lower(), line))
            times = None
        elif token["times"]:
            times = int(token["times"].lstrip("0")[:18] or 0)
        else:
            keywords[-1].terms.append((1 if times is None else times, token[0]))
            times = None
    return keywords


def _tokens(text: str, label: str) -> Iterator[tuple[int, re.Match[str]]]:
    line, position = 1, 0
    for count, token in enumerate(TOKEN.finditer(text)):
        if count > limits.VALUES:
            raise InputError(f"{label} holds more than the limit of {limits.VALUES:,} values; check the file")
        line, position = line + text.count("\n", position, token.start()), token.start()
        if not token["comment"]:
            yield line, token


def _sequence(term: str) -> tuple[float, float, int]:
    """The first value, the step and the count of a number, of L:U or of L:S:U."""
    first, *rest = (float(part.lower().replace("d", "e")) for part in term.split(":"))
    if not rest:
        return first, 0.0, 1
    step = rest[0] if len(rest) == 2 else 1.0
    steps = (rest[-1] - first) / step if step else math.nan
    if not 0 <= steps < math.inf:
        raise ValueError(f"the sequence {shown(term)} never reaches its end; write it as first:step:last")
    return first, step, math.floor(steps + 1e-9) + 1  # 0:0.1:0.3 ends at 0.3, in spite of rounding
