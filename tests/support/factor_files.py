"""Reading a file of factors that a test writes in one line."""

import pytest

from cmm.files.factor_tables import parse_factors
from cmm.files.notices import collecting
from cmm.method.job.errors import InputError


def read(text, **options):
    """The factors, and the notices as one text. A slash between spaces starts a new line."""
    with collecting() as notices:
        return parse_factors(text.replace(" / ", "\n").encode(), "t", **options), " ".join(notices)


def refusal(text, **options):
    with pytest.raises(InputError) as caught:
        read(text, **options)
    return str(caught.value)


def ranged(name, low, high, **more):
    return {"name": name, "low": low, "high": high} | more


def held(name, value, **more):
    return ranged(name, value, value, **more)
