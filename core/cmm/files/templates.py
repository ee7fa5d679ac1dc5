"""Put factors' values into a simulator's input files and arguments."""

import codecs
import re
from collections.abc import Container, Mapping

from cmm.files.limits import TEMPLATE
from cmm.files.models import Model
from cmm.files.text import read_bytes
from cmm.method.job.errors import InputError, nearest
from cmm.method.job.factors import Value

PLACEHOLDER = re.compile(r"\$(\$?)\{([^{}\n]*)\}")
LAYOUT = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)[_,]?(?:\.(\d+))?", re.DOTALL)  # a format's width and precision
UTF16 = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def parts(placeholder: str, names: Container[str]) -> tuple[str, str]:
    """A name and a format. A factor whose exact name holds a colon wins."""
    colons = [at for at in reversed(range(len(placeholder))) if placeholder[at] == ":"][:5]
    at = None if placeholder in names else next((at for at in colons if placeholder[:at] in names), None)
    return (placeholder, "") if at is None else (placeholder[:at], placeholder[at + 1 :])


def formatted(value: Value, spec: str) -> str:
    """Raises ValueError if the format does not suit the value, or its field is too narrow."""
    if not spec:
        return str(value)
    layout = LAYOUT.match(spec)
    assert layout
    if max(map(len, layout.groups(""))) > 3:
        raise ValueError("its width or precision is above 999; lower it")
    whole = isinstance(value, float) and value.is_integer() and spec.endswith("d")
    try:
        text = format(int(value) if whole else value, spec)
    except (ValueError, OverflowError):
        raise ValueError(f"that is not a format for {value!r}; use Python's, such as 8.3f, 12.5e, 4d or <10s") from None
    if layout[1] and len(text) > int(layout[1]):
        raise ValueError(
            f"{text} is wider than its {int(layout[1])} characters; use fewer decimals, or narrow the range"
        )
    return text


def fill(text: str, values: Mapping[str, Value], where: str) -> str:
    """`${name}` becomes the value at full precision, `${name:8.3f}` is formatted, and `$${name}` becomes `${name}`."""

    def replace(match: re.Match[str]) -> str:
        if match[1]:
            return match[0][1:]
        name, spec = parts(match[2], values)
        if name not in values:
            remedy = nearest(name, values)
            raise InputError(f"{where} has {match[0]}, which is not a factor; {remedy} (write ${match[0]} to keep it)")
        try:
            return formatted(values[name], spec)
        except ValueError as error:
            raise InputError(f"{where} has {match[0]}, but {error}") from None

    return PLACEHOLDER.sub(replace, text)


def _decode(data: bytes) -> tuple[str, str]:
    """Text that encodes back to the same bytes, with that encoding."""
    encoding = UTF16.get(data[:2], "utf-8")
    try:
        return data.decode(encoding, errors="surrogateescape"), encoding
    except UnicodeError:
        raise InputError("a template is damaged UTF-16 text; save it again as UTF-8") from None


def fill_file(data: bytes, values: Mapping[str, Value], where: str) -> bytes:
    text, encoding = _decode(data)
    return fill(text, values, where).encode(encoding, errors="surrogateescape")


def placeholders(model: Model) -> dict[str, str] | None:
    """Each with the file that has it. None if a file cannot be had: the API may lack them, and a worker reports it."""
    texts = {"the command": "\n".join(model.entry.command or [])}
    for source in model.entry.templates.values():
        if not (model.folder / source).is_file():
            return None
        texts[source] = _decode(read_bytes(model.folder / source, TEMPLATE))[0]
    found = ((match, where) for where, text in texts.items() for match in PLACEHOLDER.finditer(text))
    return {match[2]: where for match, where in found if not match[1]}
