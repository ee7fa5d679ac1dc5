"""Dakota's kinds of variables, and the keywords that each takes."""

from typing import NamedTuple


class Kind(NamedTuple):
    category: str  # design, aleatory, epistemic or state
    prefix: str  # of the default descriptors
    keywords: tuple[str, ...]  # besides descriptors and the initial values
    old_prefix: str = ""  # of the keywords' older names, as in cdv_descriptors

    @property
    def initial(self) -> str:
        return "initial_state" if self.category == "state" else "initial_point"

    def names(self) -> dict[str, str]:
        """The keyword that each name stands for."""
        keywords = (*self.keywords, self.initial, "descriptors")
        names = {keyword: keyword for keyword in keywords}
        names |= {alias: keyword for alias, keyword in ALIASES.items() if keyword in keywords}
        return names | {f"{self.old_prefix}_{name}": keyword for name, keyword in names.items() if self.old_prefix}


ALIASES = {
    "num_set_values": "elements_per_variable",
    "set_values": "elements",
    "set_probs": "set_probabilities",
    "num_pairs": "pairs_per_variable",
    "prob_per_trial": "probability_per_trial",
    **dict.fromkeys(("interval_probs", "range_probabilities", "range_probs"), "interval_probabilities"),
}
BOUNDS = ("lower_bounds", "upper_bounds")
SHAPES = ("alphas", "betas")
TRIALS = ("probability_per_trial", "num_trials")
INTERVALS = ("num_intervals", "interval_probabilities", *BOUNDS)
SET = ("elements_per_variable", "elements", "categorical")
POINTS = ("pairs_per_variable", "abscissas", "counts")
LOGNORMAL = ("means", "std_deviations", "error_factors", "lambdas", "zetas")
# The newest grammar has "parameters option_1" before a lognormal's numbers, which say the same themselves.
OPTIONS = ("parameters", "option_1", "option_2", "option_3")
KINDS = {
    "continuous_design": Kind("design", "cdv", (*BOUNDS, "scale_types", "scales"), "cdv"),
    "discrete_design_range": Kind("design", "ddriv", BOUNDS, "ddv"),
    "normal_uncertain": Kind("aleatory", "nuv", ("means", "std_deviations", *BOUNDS), "nuv"),
    "lognormal_uncertain": Kind("aleatory", "lnuv", (*LOGNORMAL, *BOUNDS, *OPTIONS), "lnuv"),
    "uniform_uncertain": Kind("aleatory", "uuv", BOUNDS, "uuv"),
    "loguniform_uncertain": Kind("aleatory", "luuv", BOUNDS, "luuv"),
    "triangular_uncertain": Kind("aleatory", "tuv", ("modes", *BOUNDS), "tuv"),
    "exponential_uncertain": Kind("aleatory", "euv", ("betas",), "euv"),
    "beta_uncertain": Kind("aleatory", "beuv", (*SHAPES, *BOUNDS), "buv"),
    "gamma_uncertain": Kind("aleatory", "gauv", SHAPES, "gauv"),
    "gumbel_uncertain": Kind("aleatory", "guuv", SHAPES, "guuv"),
    "frechet_uncertain": Kind("aleatory", "fuv", SHAPES, "fuv"),
    "weibull_uncertain": Kind("aleatory", "wuv", SHAPES, "wuv"),
    "histogram_bin_uncertain": Kind("aleatory", "hbuv", (*POINTS, "ordinates"), "huv_bin"),
    "poisson_uncertain": Kind("aleatory", "puv", ("lambdas",)),
    "binomial_uncertain": Kind("aleatory", "biuv", TRIALS),
    "negative_binomial_uncertain": Kind("aleatory", "nbuv", TRIALS),
    "geometric_uncertain": Kind("aleatory", "geuv", TRIALS[:1]),
    "hypergeometric_uncertain": Kind("aleatory", "hguv", ("total_population", "selected_population", "num_drawn")),
    "continuous_interval_uncertain": Kind("epistemic", "ciuv", INTERVALS, "iuv"),
    "discrete_interval_uncertain": Kind("epistemic", "diuv", INTERVALS),
    "continuous_state": Kind("state", "csv", BOUNDS, "csv"),
    "discrete_state_range": Kind("state", "dsriv", BOUNDS, "dsv"),
}
OF_WHOLE_NUMBERS = (
    *("discrete_design_range", "discrete_state_range", "discrete_interval_uncertain", "poisson_uncertain"),
    *("binomial_uncertain", "negative_binomial_uncertain", "geometric_uncertain", "hypergeometric_uncertain"),
)
KIND_ALIASES = {"interval_uncertain": "continuous_interval_uncertain"}
# These have no count of their own, but one for each type of element. The braces take the type's first letter.
SETS = {
    "discrete_design_set": Kind("design", "dds{}v", (*SET, "adjacency_matrix")),
    "histogram_point_uncertain": Kind("aleatory", "hp{}uv", POINTS),
    "discrete_uncertain_set": Kind("epistemic", "dus{}v", (*SET, "set_probabilities")),
    "discrete_state_set": Kind("state", "dss{}v", SET),
}
ELEMENT_TYPES = ("integer", "string", "real")
