"""Put factors' values into a simulator's input files and arguments."""

import codecs
import re
from collections.abc import Mapping

from cmm.method.errors import nearest
from cmm.method.factors import Value
from cmm_workers.runner import RunFailed

PLACEHOLDER = re.compile(r"\$(\$?)\{([^{}\n]*)\}")
UTF16 = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def fill(text: str, values: Mapping[str, Value], where: str) -> str:
    """`${name}` becomes the value at full precision, and `$${name}` becomes `${name}`."""

    def replace(match: re.Match[str]) -> str:
        if match[1]:
            return match[0][1:]
        if match[2] not in values:
            remedy = nearest(match[2], values)
            raise RunFailed(f"{where} has {match[0]}, which is no factor; {remedy} (write ${match[0]} to keep it)")
        return str(values[match[2]])

    return PLACEHOLDER.sub(replace, text)


def decode(data: bytes) -> tuple[str, str]:
    """Text that encodes back to the same bytes, with that encoding."""
    encoding = UTF16.get(data[:2], "utf-8")
    return data.decode(encoding, errors="surrogateescape"), encoding


def fill_file(data: bytes, values: Mapping[str, Value], where: str) -> bytes:
    text, encoding = decode(data)
    return fill(text, values, where).encode(encoding, errors="surrogateescape")
