"""What a column's heading means. docs/simulators.md lists these."""

import re
from functools import lru_cache

from cmm.files.cells import Cell, text_of
from cmm.method.job.factors import LABELS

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
    "unit": (
        "units?",
        "(par|param|parameter|si|physical)units?|uom|unitsofmeasure(ment)?|unitofmeasure(ment)?|einheit|unités?|unidad(es)?",
    ),
    "description": (
        "description",
        "(par|param|parameter|short|long)?(descriptions?|descr|desc|des)|definition|meaning|explanation|interpretation|what",
        "(long|full)name|beschreibung|descripci[oó]n",
    ),
    "brightway": ("uncertaintytype(id)?",),
    **{key: (key,) for key in ("choices", "parameters", "levels", "jump", "offset")},
    # A distribution's own numbers
    "mean": ("mean|average|avg|meanvalue|meanormode|expected(value)?",),
    "sd": ("sd|std|stdev|stddev|stdv|(standard|std|st)deviation|standarddev", "se|sem|(standard|std)err(or)?"),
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
_PATTERNS = [
    (key, rank, re.compile(pattern)) for key, patterns in MEANINGS.items() for rank, pattern in enumerate(patterns)
]
# Words that point to a meaning, besides its own headings.
_STEMS = {
    "name": r"\w*nam\w*|code|alias|abb?rev\w*",
    "percent": r"[±%]|\+/?-|perc\w*|rel\w*",
    "mean": r"cent(re|er|ral)",
    "sd": r"width|spread|dev|deviation",
    "variance": r"var",
    "choices": r"options?|values|categor\w+|alternatives?|variants?",
    "vary": r"(sens|calib|estim|optim|sampl|analy|perturb|uncert|select|includ|enabl)\w*|cal|opt|fit|tune|use|[gpd]?sa",
    "fixed": r"(const|freez|exclud|disabl|ignor)\w*|lock|hold|skip|omit|inactive",
    "integer": r"discrete|whole",
}
_ABOUT = re.compile(
    r"(source|ref|reference|citation|note|comment|remark|unit|description|author|link|page|line|row)s?"
    r"|doi|url|year|date|index|no|nr|category|module|component|process"
)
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


def words_of(heading: str) -> list[str]:
    """Split at signs, and where a capital or a number starts."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+|[±%²]|\+/?-", heading[:200])]


def resembles(heading: str, key: str) -> bool:
    """Whether one of the heading's words points to this meaning. That is enough for a hint, and never for a reading."""
    words = words_of(heading)
    if key in ("sd", "variance") and any(word.isdigit() or word in ("ci", "±", "%", "²") for word in words):
        return False  # a multiple of it, or a share
    return any(key_of(word) == key or (key in _STEMS and re.fullmatch(_STEMS[key], word)) for word in words)


def is_harmless(heading: str) -> bool:
    """Whether it says that its column is about the factors, and sets nothing. Its last word counts, or its first."""
    words = words_of(heading)
    sets = "flag" in words or any(resembles(heading, key) for key in ("vary", "fixed", "log", "distribution"))
    return key_of(heading) in LABELS or (any(map(_ABOUT.fullmatch, words[:1] + words[-1:])) and not sets)
