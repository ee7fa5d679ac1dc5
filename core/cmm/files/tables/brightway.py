"""Brightway's codes for distributions, as its package stats_arrays defines them."""

from cmm.files.cells import text_of
from cmm.files.tables.cells import Given, word_of
from cmm.files.tables.header import Table

# For each code: the distribution, and what each of the columns that it reads means.
CODES: dict[float, tuple[str, dict[str, str]]] = {
    0: ("fixed", {"loc": "mean"}),
    1: ("fixed", {"loc": "mean"}),
    2: ("lognormal", {"loc": "meanlog", "scale": "sdlog"}),
    3: ("normal", {"loc": "mean", "scale": "sd"}),
    4: ("uniform", {}),
    5: ("triangular", {"loc": "mode"}),
    7: ("uniform", {}),
    8: ("weibull", {"loc": "loc", "scale": "scale", "shape": "shape"}),
    9: ("gamma", {"loc": "loc", "scale": "scale", "shape": "shape"}),
    10: ("beta", {"loc": "alpha", "shape": "beta"}),
}
NOT_READ: dict[float, str] = {6: "Bernoulli", 11: "generalised extreme value", 12: "Student's t", 13: "beta PERT"}
LOGNORMAL, DISCRETE_UNIFORM, WEIBULL, GAMMA, BETA = 2, 7, 8, 9, 10


def has_its_columns(table: Table) -> bool:
    return bool({"loc", "amount"} & set(map(word_of, table.headings)))


def further_columns(table: Table, codes: int) -> dict[str, int]:
    """Those whose headings mean nothing in other tables. A table of plain ranges reads alike with or without codes."""
    if {text_of(cell).removesuffix(".0") for cell in table.column(codes)} == {"4"}:
        return {}
    meanings = {"amount": "nominal", "negative": "negative"}
    return {meanings[word]: at for at, word in enumerate(map(word_of, table.headings)) if word in meanings}


def translate(given: Given) -> None:
    """Rewrite a row as any other table would have it. A row without a code has no uncertainty."""
    code = given.number("brightway") if given.has("brightway") else 0
    if code not in CODES:
        kind = f"Brightway's {NOT_READ[code]} distribution, which is not read" if code in NOT_READ else "unknown"
        raise ValueError(f"uncertainty type {code:g} is {kind}; use one of the types 0 to 5 and 7 to 10")
    negative = given.has("negative") and given.text("negative").lower() in ("true", "1")
    if code in (LOGNORMAL, WEIBULL, GAMMA) and negative:
        raise ValueError("a negative distribution is not read; describe its size, and change the sign in the model")
    if code == BETA and given.has("scale") and given.number("scale") != 1:
        raise ValueError("a beta distribution takes no scale; give its minimum and maximum")
    distribution, meanings = CODES[code]
    present = [key for key in ("loc", "scale", "shape") if given.has(key)]
    cells = {key: given.cells.pop(key) for key in present}
    given.cells |= {meanings[key]: cell for key, cell in cells.items() if key in meanings}
    given.cells["distribution"] = distribution
    given.used.update(present)
    if code == DISCRETE_UNIFORM and given.has("high"):  # which leaves out its maximum
        given.cells |= {"low": given.number("low") if given.has("low") else 0.0, "high": given.number("high") - 1}
        given.cells["integer"] = "yes"
    given.note("uncertainty types were read as Brightway's codes")
