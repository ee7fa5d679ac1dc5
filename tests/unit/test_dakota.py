"""Dakota's input files. What is expected follows its reference manual, and was compared with runs of Dakota 6.16."""

import math

import pytest
from scipy import stats

from cmm.method.job.factors import Factor, varies
from tests.support.factor_files import held, ranged, read, refusal

UNIFORM = "uniform_uncertain 1 lower_bounds 0 upper_bounds 1"
ONE_OF_EACH = (
    "continuous_design 1 lower_bounds 1 upper_bounds 3 descriptors 'd' / "
    f"{UNIFORM} descriptors 'a' / continuous_interval_uncertain 1 lower_bounds 2 upper_bounds 4 descriptors 'e' / "
    "continuous_state 1 lower_bounds 5 upper_bounds 7 initial_state 5.5 descriptors 's'"
)
TWO_BLOCKS = (
    f"variables id_variables 'A' {UNIFORM} descriptors 'a' / variables id_variables 'B' {UNIFORM} descriptors 'b'"
)


def study(variables, method="sampling samples 10", responses="response_functions 1"):
    return f"method / {method} / variables / {variables} / interface fork / responses {responses} no_gradients"


def test_variables_keep_their_order_and_their_descriptors():
    text = (
        "variables / loguniform_uncertain = 2 / lower_bounds 2*1 / upper_bounds = 100, 200 # it's k"
        " / descriptors 'a#1' \"b c\" / discrete_design_range 1 descriptors 'n' lower_bounds 1 upper_bounds 9"
        " / continuous_state 1 initial_state 3 descriptors 'g' / interface"
    )
    factors, notices = read(text)
    logs = [ranged("a#1", 1, 100, scale="log"), ranged("b c", 1, 200, scale="log")]
    assert factors == [*logs, ranged("n", 1, 9, integer=True), held("g", 3)]
    assert "design and uncertain variables were taken to be the active ones" in notices


@pytest.mark.parametrize(
    "variables",
    [
        "uniform_uncertain = 3 lower_bounds = 3* 0.0 upper_bounds 1:3",
        "uniform_uncertain 3 lower_bounds 3 * 0 upper_bounds 1 : 1 : 3.5",
        "UNIFORM_UNC 3, \\ / upper 1 2:3, \\ / lower 0 2*0",
        "upper_bounds 1 2 3 uniform_uncertain 3 uuv_lower_bounds 0 -0. +.0e0",
    ],
)
def test_every_spelling_gives_the_same_factors(variables):
    assert read(study(variables)) == ([ranged(f"uuv_{number}", 0, number) for number in (1, 2, 3)], "")


def test_counts_and_sequences_combine():
    factors, _ = read(study("active all discrete_design_set real 2 elements 2*0.3:-0.1:0.1"))
    assert [factor["choices"] for factor in factors] == [pytest.approx([0.3, 0.2, 0.1])] * 2


def test_a_keyword_finds_its_kind_from_afar():
    factors, _ = read(study(f"normal_uncertain 1 std_deviations 2 {UNIFORM} means 50 nuv_descriptors 'x'"))
    assert factors == [
        {"name": "x", "distribution": "norm", "parameters": {"loc": 50, "scale": 2}},
        ranged("uuv_1", 0, 1),
    ]


@pytest.mark.parametrize(
    ("active", "method", "responses", "varied"),
    [
        ("active all", "sampling", "objective_functions 1", "daes"),
        ("active uncertain", "conmin_frcg", "objective_functions 1", "ae"),
        ("active state", "sampling", "response_functions 1", "s"),
        ("active = epistemic", "sampling", "response_functions 1", "e"),
        ("", "sampling", "response_functions 1", "ae"),
        ("", "sampling", "num_objective_functions 1", "d"),
        ("", "psuade_moat", "response_functions 1", "daes"),
        ("", "id_method 'm' multidim_param partitions 2", "response_functions 1", "daes"),
        ("", "dace lhs", "calibration_terms 2", "d"),
        ("", "bayes_calibration queso", "calibration_terms 2", "a"),
        ("", "nond_polynomial_chaos", "response_functions 1", "a"),
        ("", "global_evidence lhs", "response_functions 1", "e"),
        ("", "richardson_extrap", "response_functions 1", "s"),
        ("", "coliny_ea", "response_functions 1", "d"),
    ],
)
def test_the_active_view_decides_what_is_varied(active, method, responses, varied):
    factors, notices = read(study(f"{active} {ONE_OF_EACH}", method, responses))
    assert "".join(factor["name"] for factor in factors if varies(factor)) == varied
    constants = {factor["name"]: factor["low"] for factor in factors if not varies(factor)}
    assert constants == {
        name: value for name, value in zip("daes", (2, 0.5, 3, 5.5), strict=True) if name not in varied
    }
    assert (f"that are held ({', '.join(constants)})" in notices) == bool(constants)


def test_a_default_view_with_no_variables_is_named():
    factors, notices = read(study("continuous_design 1 lower_bounds 0 upper_bounds 1 initial_point 1"))
    assert factors == [ranged("cdv_1", 0, 1, nominal=1)] and "but there are none" in notices


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ("continuous_design 1", held("cdv_1", 0)),
        ("continuous_design 1 lower_bounds 3 upper_bounds inf", held("cdv_1", 3)),
        ("continuous_design 1 upper_bounds 5 initial_point 9", held("cdv_1", 5)),
        ("discrete_design_range 1 lower_bounds -4 upper_bounds 1", held("ddriv_1", -2, integer=True)),
        ("discrete_design_set integer 1 elements 1:4", held("ddsiv_1", 2, integer=True)),
        ("discrete_design_set string 1 elements 'a' 'b' 'c'", {"name": "ddssv_1", "choices": ["b"]}),
        ("normal_uncertain 1 means 0 std_deviations 2 lower_bounds 0", held("nuv_1", 1)),
        ("triangular_uncertain 1 modes 0 lower_bounds 0 upper_bounds 3", held("tuv_1", 1)),
        ("loguniform_uncertain 1 lower_bounds 1 upper_bounds 3", held("luuv_1", 2 / math.log(3))),
    ],
)
def test_an_inactive_variable_is_held_where_dakota_holds_it(variables, expected):
    factors, notices = read(study(f"{variables} active state continuous_state 1 lower_bounds 0 upper_bounds 1"))
    assert factors[0] == expected and "Dakota's default" in notices


def test_sets_are_choices_wherever_they_stand():
    sets = (
        "discrete_design_set integer 2 num_set_values 2 3 set_values 1 2 4 8 16 initial_point 2 4 categorical 2*'no'"
        " string 1 elements 'coarse' 'fine' descriptors 'mesh' / histogram_point real 1 abscissas .5 1.5 counts 3 3"
    )
    assert read(study(f"active all {sets} {UNIFORM}"))[0] == [
        {"name": "ddsiv_1", "choices": [1, 2], "nominal": 2},
        {"name": "ddsiv_2", "choices": [4, 8, 16], "nominal": 4},
        {"name": "mesh", "choices": ["coarse", "fine"]},
        {"name": "hpruv_1", "choices": [0.5, 1.5]},
        ranged("uuv_1", 0, 1),
    ]
    assert read(study("histogram_bin_uncertain 1 abscissas 0 1 3 counts 1 2 0"))[0] == [ranged("hbuv_1", 0, 3)]


@pytest.mark.parametrize(
    ("variables", "mean", "sd"),
    [
        ("normal_uncertain 1 means 250 std_deviations 15", 250, 15),
        ("lognormal_uncertain 1 parameters option_1 means 5 std_deviations 2", 5, 2),
        ("lognormal_uncertain 1 lambdas 0 zetas 1", math.exp(0.5), math.sqrt(math.e**2 - math.e)),
        (f"lognormal_uncertain 1 means 5 error_factors {math.exp(1.645)}", 5, 5 * math.sqrt(math.e - 1)),
        ("triangular_uncertain 1 modes 1 lower_bounds 1 upper_bounds 4", 2, math.sqrt(0.5)),
        ("exponential_uncertain 1 betas 3", 3, 3),
        ("beta_uncertain 1 alphas 1 betas 3 lower_bounds 2 upper_bounds 6", 3, math.sqrt(0.6)),
        ("gamma_uncertain 1 alphas 4 betas 3", 12, 6),
        ("gumbel_uncertain 1 alphas 2 betas 3", 3 + 0.57722 / 2, math.pi / math.sqrt(24)),
        (
            "frechet_uncertain 1 alphas 4 betas 3",
            3 * math.gamma(0.75),
            3 * (math.pi**0.5 - math.gamma(0.75) ** 2) ** 0.5,
        ),
        ("weibull_uncertain 1 alphas 2 betas 3", 1.5 * math.sqrt(math.pi), 3 * math.sqrt(1 - math.pi / 4)),
    ],
)
def test_a_distribution_has_the_moments_that_the_manual_gives(variables, mean, sd):
    (factor,), _ = read(study(variables))
    frozen = getattr(stats, factor["distribution"])(**factor["parameters"])
    assert (frozen.mean(), frozen.std()) == pytest.approx((mean, sd), rel=1e-5)


def test_a_bounded_normal_keeps_to_its_bounds():
    bounds = "lower_bounds 9 10 -inf upper_bounds 13 inf 10"
    factors, _ = read(study(f"normal_uncertain 3 means 3*10 std_deviations 3*1 {bounds}"))
    ends = [end for factor in factors for end in Factor.parse(factor).quantiles([0, 1])]
    assert ends == pytest.approx([9, 13, 10, 12.2414, 7.7586, 10], abs=1e-4)  # 97.5% of a half-normal is below 2.2414


def test_pointers_choose_the_variables_block():
    models = "model id_model 'M' single variables_pointer 'B' / model id_model 'N' single variables_pointer 'A'"
    factors, notices = read(f"method sampling model_pointer 'M' / {models} / {TWO_BLOCKS}")
    assert factors == [ranged("b", 0, 1)] and "were not read ('A')" in notices
    methods = "method id_method 'x' dace model_pointer 'M' / method id_method 'y' dace model_pointer 'N'"
    assert read(f"environment top_method_pointer 'y' / {methods} / {models} / {TWO_BLOCKS}")[0] == [ranged("a", 0, 1)]


def test_a_nested_study_is_refused_until_a_block_is_named():
    text = (
        "method id_method 'outer' conmin_frcg model_pointer 'M' / method id_method 'inner' sampling model_pointer 'N'"
        " / model id_model 'M' nested sub_method_pointer 'inner' variables_pointer 'A'"
        f" / model id_model 'N' single variables_pointer 'B' / {TWO_BLOCKS} continuous_design 1 initial_point 2"
    )
    assert "2 different variables blocks, 'A', 'B'" in refusal(text)
    factors, notices = read(text, sheet="B")
    assert factors == [ranged("b", 0, 1), held("cdv_1", 2)] and "without values that a nested model gives" in notices
    assert "use one of: A, B" in refusal(text, sheet="C")


def test_linear_constraints_are_named_and_no_correlation_is_no_fault():
    variables = "uniform_uncertain 2 lower_bounds 2*0 upper_bounds 2*1 uncertain_correlation_matrix 1 0 0 1"
    factors, notices = read(study(f"{variables} linear_equality_constraint_matrix 1 1 linear_equality_targets 1"))
    assert len(factors) == 2 and "linear constraints were not read" in notices


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ("uniform_uncertain = 2 / lower_bounds 1", "1 values for 2 variables"),
        ("lognormal_uncertain = 1 / means 1", "needs means with std_deviations"),
        ("lognormal_uncertain 1 lambdas 0 zetas 1 upper_bounds 3", "cannot be truncated"),
        ("poisson_uncertain 1 lambdas 3 descriptors 'n'", "poisson_uncertain 'n': a factor cannot have a discrete"),
        ("discrete_uncertain_set integer 1 elements 1 2 set_probs .2 .8", "not equally likely"),
        ("histogram_bin_uncertain 1 abscissas 0 1 3 counts 1 1 0", "not equally likely"),
        ("interval_uncertain 1 num_intervals 2 lower_bounds 0 1 upper_bounds 2 3", "several intervals"),
        ("active design continuous_design 1 initial_point 1", "no range to be varied over"),
        ("active design continuous_design 1 poisson_uncertain 1 lambdas 3", "give it an initial_point"),
        (f"{UNIFORM} exponential_uncertain 1 betas 1 uncertain_correlation_matrix 1 .3 .3 1", "correlates variables"),
        ("active all relaxed discrete_design_range 1 lower_bounds 0 upper_bounds 3", "relaxed is not supported"),
        (f"active design {UNIFORM}", "leaves no variable to vary"),
        (f"active {UNIFORM}", "active needs exactly one of"),
        (f"{UNIFORM} / variables / {UNIFORM} descriptors 'b'", "the one on line 3, the one on line 5"),
        (f"{UNIFORM} {UNIFORM}", "given twice"),
        (f"{UNIFORM} descripters 'a'", "did you mean 'descriptors'"),
        (f"{UNIFORM} descriptors 'a", "a quote is not closed"),
        (f"{UNIFORM} descriptors 3", "takes text in quotes"),
        (f"{UNIFORM} initial_point {{x}}", "'{x}' is not a keyword"),
        (f"{UNIFORM} initial_point 3:1", "never reaches its end"),
        (f"{UNIFORM} initial_point 999999999*0", "more than the limit"),
        (f"{UNIFORM} initial_point 0:1e-9:1", "more than the limit"),
        ("uniform_uncertain 999999999", "limit of 10,000"),
    ],
)
def test_what_cannot_be_honoured_is_refused(variables, words):
    assert words in refusal(study(variables))


def test_faults_are_reported_at_once_up_to_a_limit():
    message = refusal(study("active all continuous_design 500"))
    assert message.count("no range") == 10 and "'cdv_10'" in message and "more faults" in message


def test_a_table_that_speaks_of_dakota_is_a_table():
    text = "variables,kind,low,high / x,continuous_design,0,1 / uniform_uncertain,other,2,3"
    assert [(factor["name"], factor["low"]) for factor in read(text)[0]] == [("x", 0), ("uniform_uncertain", 2)]
    assert read("variable type low high / x uniform_uncertain 1 2")[0] == [ranged("x", 1, 2)]


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ("normal_uncertain 1 means 0 std_deviations 1", "the file's method would use only their bounds (nuv_1)"),
        ("continuous_design 1 lower_bounds 1 upper_bounds 9 scale_types 'log'", "use loguniform_uncertain"),
        ("discrete_interval_uncertain 1 lower_bounds 1 upper_bounds 9", "sampled uniformly (diuv_1)"),
    ],
)
def test_sampling_that_differs_from_dakotas_is_named(variables, words):
    assert words in read(study(variables, "psuade_moat"))[1]


def test_columns_can_only_switch_off_holding_and_nominal_values():
    text = study(f"{UNIFORM} continuous_state 1 lower_bounds 1 upper_bounds 3 initial_state 2")
    assert read(text, columns={"fixed": "", "nominal": ""})[0] == [ranged("uuv_1", 0, 1), ranged("csv_1", 1, 3)]
    assert "has no columns" in refusal(text, columns={"low": "lower_bounds"})
