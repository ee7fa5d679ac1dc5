"""One row of a table as a factor."""

import re
from contextlib import suppress

from cmm.files.cells import UNCOMPUTED, Cell, text_of
from cmm.files.numbers import is_number
from cmm.files.tables import distributions
from cmm.files.tables.cells import Given, word_of
from cmm.files.tables.distributions import LOG, UNIFORM, Unclear
from cmm.method.job.errors import InputError
from cmm.method.job.factors import DEFAULT_TAILS, Factor
from cmm.method.json_values import Json
from cmm.method.sampling.axis import Axis

YES = ("true", "yes", "y", "x", "1", "t", "on", "1.0", "✓", "✔", "ja", "oui", "si", ".true.")
NO = ("false", "no", "n", "0", "f", "off", "0.0", "✗", "nein", "non", ".false.")
VARIED = ("free", "variable", "varied", "uncertain", "random", "estimated", "calibrated", "sampled", "range")
FIXED, PLAIN = ("fixed", "constant", "const"), ("none", "no", "identity", *UNIFORM)
# Words of a switch that give their own sense, whatever its heading.
ON = (*VARIED, "vary", "active", "include", "included", "enabled", "estimate", "calibrate", "fit", "fitted")
OFF = (*FIXED, "fix", "inactive", "exclude", "excluded", "disabled", "frozen", "held", "locked")
# Columns that are used only if they hold such words. A column headed "log" may be anything.
WORDS = {
    "transform": (*LOG, *PLAIN, *FIXED, "tied"),
    "log": (*YES, *NO, *LOG, *PLAIN),
    "fixed": (*YES, *NO, *ON, *OFF),
    "vary": (*YES, *NO, *ON, *OFF),
}
COUNTED = ("discrete", "bool", "boolean", "binary", "logical", "flag", "switch", "categorical", "ordinal", "count")
CONTINUOUS = ("real", "float", "double", "continuous", "number", "numeric", *distributions.SCIPY)
HELD_AT = ("nominal", "mean", "first")
BETWEEN = re.compile(r"\s*(?:\.\.+|…|[-–—~;:,]|\bto\b)\s*|\s+")


class NoRange(ValueError):
    """A row has a name, and nothing to make a factor of."""


class UnknownWord(ValueError):
    """A cell holds none of the words for the meaning that its column was taken to have."""

    def __init__(self, key: str, text: str) -> None:
        super().__init__(f"{text!r} is not understood as {key}; write one of {', '.join(WORDS[key][:4])}, …")
        self.key, self.word = key, word_of(text)


def factor_of(given: Given, *, centre_will_do: bool = False) -> Json:
    """With `centre_will_do`, a row that is switched off and has no value is held at its centre, not refused."""
    for key in ("name", "group", "choices", "type", *([] if given.has("low", "high") else ["nominal"])):
        if text_of(given.cells.get(key, "")).endswith(UNCOMPUTED):  # which would pass for text
            raise ValueError(f"its {key} is {given.text(key)!r}")
    factor: Json = {key: given.text(key) for key in ("name", "group") if key in given.cells}
    if given.word("group") == "na":
        del factor["group"]
    words = _words(given)
    if words.get("transform") == "tied":
        raise ValueError(f"{factor.get('name')!r} is tied to another factor; remove its row, and set it in the model")
    if {given.word("distribution"), given.word("type"), words.get("transform")} & {*FIXED}:
        given.used |= {key for key in ("distribution", "type") if given.word(key) in FIXED}
        if given.word("type") in FIXED and given.has("low", "high"):
            given.note(f"type {given.word('type')} was read as held at one value, whatever the range")
        return _held(given, factor.get("name"))
    log = words.get("transform") in LOG or words.get("log") in (*YES, *LOG)
    if words.get("fixed") in (*YES, *OFF) or words.get("vary") in (*NO, *OFF):
        if centre_will_do and not any(map(given.has, HELD_AT)) and (form := _form(given, log=log)):
            given.cells["nominal"] = centre_of(Factor.parse(factor | form | _integer(given)))
            given.note("a row that is switched off and has no nominal value is held at its centre")
        return _held(given, factor.get("name"))
    factor |= {key: given.number(key) for key in ("levels", "jump") if given.has(key)}
    factor |= _form(given, log=log)
    if len(factor.keys() - {"name", "group"}) == 0 and given.has_numbers("nominal"):
        given.note("a row with a value and no range is held at that value")
        return _held(given, factor.get("name"))
    if not factor.keys() & {"low", "high", "choices", "distribution"}:
        remedy = "give it low and high, or if it is a subheading or a note, put # and a space before it"
        raise NoRange(f"{factor.get('name')!r} has no range; {remedy}")
    return _with_nominal(factor | _integer(given), given)


def _words(given: Given) -> dict[str, str]:
    for key, known in WORDS.items():
        if given.has(key) and given.word(key) not in known:
            raise UnknownWord(key, given.text(key))
    return {key: given.word(key) for key in WORDS if key in given.cells and given.text(key)}


def _held(given: Given, name: str | None) -> Json:
    if given.has("nominal") and not given.has_numbers("nominal"):
        return {"name": name, "choices": [given.text("nominal")]}
    keys = [key for key in HELD_AT if given.has_numbers(key)]
    given.used |= {"low", "high"}
    ends = set() if keys else {given.number(key) for key in ("low", "high") if given.has(key)}
    if not keys and len(ends) != 1:
        raise Unclear(f"{name!r} is fixed, and has no value to be held at; give it one, or remove its row", "nominal")
    value = given.number(keys[0]) if keys else ends.pop()
    return {"name": name, "low": value, "high": value} | _integer(given)


def centre_of(factor: Factor) -> Cell:
    """The value at which the factor would be held if a screening fixed it."""
    if factor.constant:
        value = factor.choices[0] if factor.choices else factor.low or 0.0
    else:
        value = Axis(factor, 2, 1, DEFAULT_TAILS).nominal_value
    return value if isinstance(value, str) else float(f"{value:.14g}")


def _integer(given: Given) -> Json:
    kind = given.word("type")
    whole = given.has_numbers("low", "high") and all(given.number(key).is_integer() for key in ("low", "high"))
    if kind in ("int", "integer") or (whole and kind in COUNTED):
        given.used.add("type")
        if kind in COUNTED:
            given.note(f"type {kind} was read as the whole numbers from low to high")
        return {"integer": True}
    if given.has("type", "low") and kind not in (*CONTINUOUS, *UNIFORM, *LOG, *FIXED) and not given.has("choices"):
        given.note(
            f"type {text_of(given.cells['type'])!r} has no meaning here, so the factor is continuous", about="type"
        )
    if not given.has("integer"):
        return {}
    text, word = given.text("integer"), given.word("integer")
    return {"integer": word in YES if word in YES + NO else text}


def _form(given: Given, *, log: bool) -> Json:
    """Its choices, its range or its distribution. The factor's own check refuses a row with several."""
    form: Json = {"choices": _choices(given)} if given.has("choices") else {}
    ends = {key: given.number(key) for key in ("low", "high") if given.has(key)} or _range(given)
    family = (
        distributions.plain(given.word("distribution"))
        if given.has("distribution") and given.text("distribution")
        else ""
    )
    if given.word("type") in LOG or (not family and _is_distribution(given.word("type"), given, ranged=bool(ends))):
        given.used.add("type")
        log, family = log or given.word("type") in LOG, family or given.word("type")
    if not (family or ends or form) and given.has("mean", "sd"):
        given.note("a mean and sd with no distribution were read as a normal one")
        family = "normal"
    if family in (*UNIFORM, *LOG, "") and not (ends or form or given.has("parameters")):
        ends = _other_ends(given, family)
    if family and not (family in (*UNIFORM, *LOG) and ends):
        if len(ends) == 1:
            raise ValueError(f"{family} has only its {next(iter(ends))}; give both ends, or neither")
        if family in (*UNIFORM, *LOG) and not given.has("parameters") and not given.has("loc", "scale"):
            raise Unclear(f"{family} needs low and high, and has no default numbers", "low", "high")
        form, ends = form | distributions.distribution(family, given, (ends["low"], ends["high"]) if ends else None), {}
    elif given.has("parameters"):
        raise ValueError("parameters belong to a distribution; name one with no low and high, or remove them")
    if given.has("scale") and not ("distribution" in form and given.has_numbers("scale")):
        text, word = given.text("scale"), given.word("scale")
        form["scale"] = "log" if word in LOG else "linear" if word in UNIFORM else text
    if log and ends.get("low", 0) < 0:
        log = False
        given.note("a range below 0 was taken to be of logarithms already, and goes to the model as it is")
    on_log = (log and form.get("distribution") != "lognorm") or (bool(ends) and family in LOG)
    return form | ends | ({"scale": "log"} if on_log else {})


def _is_distribution(word: str, given: Given, *, ranged: bool) -> bool:
    """Under "type", beside a range, "normal" or "beta" may be a mere label."""
    numbers = any(given.has(key) for key in ("sd", "sigma", "mode", "alpha", "shape"))
    if ranged:
        return word in distributions.SCIPY and len(word) > 3 and numbers
    spelled_out = word in distributions.SCIPY and len(word) > 3
    if spelled_out or word in UNIFORM:
        return True
    return (given.has("parameters") or given.has_numbers("scale")) and distributions.is_known(word)


def _range(given: Given) -> dict[str, float]:
    if not given.has("range") or ("%" in (text := text_of(given.cells["range"]))[-1:] and not BETWEEN.search(text)):
        return {}
    inner = given.text("range").strip("[]() ")[:100]
    cuts = [(inner[: mark.start()], inner[mark.end() :]) for mark in BETWEEN.finditer(inner)]
    pairs = [pair for pair in cuts if all(map(is_number, pair))]
    if len(pairs) != 1:
        raise ValueError(f"the range {text!r} is not two numbers; write it like 0.5 to 2")
    low, high = pairs[0]
    given.note_percent("range")
    if high.endswith("%") and not low.endswith("%"):
        low += "%"
    return {"low": given.numbers.read(low), "high": given.numbers.read(high)}


def _other_ends(given: Given, family: str) -> dict[str, float]:
    if family and given.has("first", "second") and not given.has("third"):
        given.note("the two numbers of a uniform distribution were read as its low and high")
        return {"low": given.number("first"), "high": given.number("second")}
    key = next((key for key in ("percent", "range") if given.has(key)), None)
    if not (key and given.has("nominal")):
        return {}
    text = given.text(key).removeprefix("+/-").removeprefix("+-").lstrip("± ")
    percent = given.numbers.read(text.removesuffix("%").strip())
    if percent < 1 and "%" not in text:
        given.note("a percent below 1 was read as that, not as a fraction; write 20 or 20% for a fifth")
    ranged = Factor.parse({"name": given.text("name"), "nominal": given.number("nominal"), "percent": percent})
    return {"low": ranged.low or 0.0, "high": ranged.high or 0.0}


def _choices(given: Given) -> list[str] | list[float]:
    text = given.text("choices")
    parts = [part.strip() for part in re.split(r"[|;]", text)]
    if len(parts) == 1 and "," in text and not is_number(text):
        parts = [part.strip(" '\"") for part in text.strip("[]{}()").split(",")]
        given.note("commas were read as between choices")
    if len(parts) == 1 and "/" in text:
        given.note("a cell with slashes was read as one choice; write several as a|b")
    if not all(map(is_number, parts)):
        return parts
    if any(re.fullmatch(r"0\d+", part) for part in parts):
        given.note("choices such as 01 go to the model as numbers, without their leading zeros")
    return [
        int(value) if part.lstrip("+-").isdigit() else value for part in parts for value in [given.numbers.read(part)]
    ]


def _with_nominal(factor: Json, given: Given) -> Json:
    """A nominal value that does not fit is left out. It changes no run of the screening itself."""
    if not given.has("nominal"):
        return factor
    with suppress(InputError, ValueError):
        text = given.text("nominal")
        named = [
            choice
            for choice in factor.get("choices", ())
            if isinstance(choice, str) and choice.casefold() == text.casefold()
        ]
        nominal = text if text in named else named[0] if len(named) == 1 else given.number("nominal")
        return Factor.parse(factor | {"nominal": nominal}).to_dict()
    with suppress(InputError):
        Factor.parse(factor)  # if the fault lies elsewhere in the row, that is reported instead
        unfit = "not a number within the range, so the centre"
        unfit = "not among the choices, so the middle one" if "choices" in factor else unfit
        given.note(f"the nominal value is {unfit} stands for it", value=given.text("nominal"))
    return factor
