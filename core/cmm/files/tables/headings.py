"""What a column's heading means. docs/simulators.md lists these."""

import difflib
import re
from functools import lru_cache

from cmm.files.cells import Cell, text_of

_OF = "(par|param|parameter|value|val|range|bounds?|limit|x|p|abs|absolute)"
_END = "(val|values?|bounds?|boundary|bnd|b|range|lim|limits?|end|par|param|estimate|guess)"
# For each meaning, patterns for a heading without its spaces and signs. An earlier one wins over a later one, so
# that a further column never changes how the usual ones are read.
MEANINGS: dict[str, tuple[str, ...]] = {
    "name": (
        "name|(parameter|param|factor|variable|input)(name)?",
        "parnme|(par|para|var|p|input(parameter|variable)|model(parameter|input))(name)?|(par|param|parameter|factor)?names",
        "params|pars|variables|factors|inputs|symbol|descriptors?|(par|param|parameter)(id|code)|abbreviation",
        "(short|code|internal)name|key|label|id",
    ),
    "low": (
        "(low|lower|min|minimum)(bound|limit|value)?|lb",
        f"parlbnd|lbnd|lbound|binf|lo|lwr|from|{_OF}?(low|lower|lowest|min|minimum){_END}?",
    ),
    "high": (
        "(high|upper|max|maximum)(bound|limit|value)?|ub",
        f"parubnd|ubnd|ubound|bsup|hi|upr|up|to|{_OF}?(high|upper|highest|max|maximum){_END}?",
    ),
    "range": ("range|bounds|interval|limits|(value|parameter|uncertainty)range|minmax",),
    "nominal": (
        "nominal(value|val)?|nom",
        "parval1|(parameter)?(default|def|baseline|base|basecase|typical|central|bestguess|bestestimate)(value|val)?|(reference|ref)(value|val)",
        "(initial|init|ini|start|starting|calibrated|fixed)(value|val|guess|point)?(?<!fixed)|value|val|x0",
        "reference|ref",  # as often a citation
    ),
    "percent": ("(plusminus|pm|range|variation|uncertainty|tolerance|delta|change)?(percent|percentage|pct)",),
    "distribution": ("dist|distribution", "dists|distr|distrib|pdf|prior|law|(dist|distribution|prior)(type|name)"),
    "scale": ("scale",),
    "transform": ("partrans|trans|transform|transformation|scaling|spacing|sampling(scale)?|scaletype",),
    "log": ("(is|use)?(log|log10|ln|logarithmic)(scale|scaled|transform|transformed|uniform|flag|space)?",),
    "fixed": ("(is)?(fixed|fix|constant|frozen|locked|held)",),
    "vary": ("(is)?(vary|varied|varying|free|active|include|included|enabled|adjustable|sampled|screen)",),
    "integer": ("integer", "isinteger|isint|int"),
    "type": ("type", "kind|(data|value|var|variable|parameter|param)type|dtype"),
    "group": ("group", "groups|groupname"),
    **{key: (key,) for key in ("choices", "parameters", "levels", "jump", "offset")},
    # A distribution's own numbers
    "mean": ("mean|average|avg|meanvalue|meanormode|expected(value)?",),
    "sd": ("sd|std|stdev|stddev|stdv|(standard|std|st)deviation|standarddev",),
    "variance": ("variance|σ²|sigma²",),
    "cv": ("cv|cov|coefficientofvariation|rsd|rel(ative)?(sd|std|standarddeviation)",),
    "mu": ("mu|μ|µ",),
    "sigma": ("sigma|σ",),
    "meanlog": ("meanlog|logmean|mulog|lnmean|meanln",),
    "sdlog": ("sdlog|logsd|logstd|sigmalog|lnsd|sdln",),
    "median": ("median|gm|geomean|geometricmean",),
    "gsd": ("gsd|geometric(sd|standarddeviation)",),
    "gsd2": ("gsd(²|2|squared)",),
    "mode": ("mode|peak|(most)?likely(value)?|likeliest",),
    "loc": ("loc|location",),
    "shape": ("shape",),
    "rate": ("rate",),
    "alpha": ("alpha|α|shape1",),
    "beta": ("beta|β|shape2",),
    **{
        key: (f"{letter}|(dist|distribution)?(p|par|param|parameter|arg|value|val){place}",)
        for place, (key, letter) in enumerate((("first", "a"), ("second", "b"), ("third", "c")), start=1)
    },
}
_PATTERNS = [(key, rank, re.compile(own)) for key, patterns in MEANINGS.items() for rank, own in enumerate(patterns)]
_SHARE_OF_NOMINAL = re.compile(r"(±|\+/?-|range|variation|uncertainty|tolerance|delta|change)?[\s(\[±]*%[)\]]?")


@lru_cache(maxsize=4096)
def meaning(cell: Cell) -> tuple[str, int] | None:
    """With its rank: lower is surer. A unit in brackets does not count."""
    text = text_of(cell).lower()[:200]
    if _SHARE_OF_NOMINAL.fullmatch(text):
        return "percent", 0
    word = "".join(re.findall(r"[^\W_]", re.split(r"[(\[]", text)[0]))
    return next(((key, rank) for key, rank, pattern in _PATTERNS if pattern.fullmatch(word)), None)


def key_of(cell: Cell) -> str | None:
    return found[0] if (found := meaning(cell)) else None


def misspelt(heading: str) -> str | None:
    """The meaning whose name an unknown heading nearly is."""
    close = [] if key_of(heading) else difflib.get_close_matches(heading[:40].lower(), MEANINGS, n=1, cutoff=0.8)
    return close[0] if close else None
