"""Which variables block a study uses, and which of its variables the study varies."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from cmm.files.formats.dakota.syntax import Block, Keyword, completions
from cmm.files.notices import notify
from cmm.method.job.errors import InputError, nearest, shown
from cmm.method.status.phrases import some

MOST_BLOCKS = 1_000
CATEGORIES = {"all": ("design", "aleatory", "epistemic", "state"), "uncertain": ("aleatory", "epistemic")}
# The default view of each method. Any other method is an optimiser, whose view is the design variables.
METHODS = {
    "all": "dace fsu_cvt fsu_quasi_mc psuade_moat centered_parameter_study list_parameter_study "
    "multidim_parameter_study vector_parameter_study",
    "uncertain": "sampling import_points multilevel_sampling multilevel_mc mlmc",
    "aleatory": "local_reliability global_reliability surrogate_based_uq polynomial_chaos stoch_collocation "
    "function_train multilevel_polynomial_chaos multifidelity_polynomial_chaos multifidelity_stoch_collocation "
    "multilevel_function_train multifidelity_function_train bayes_calibration gpais pof_darts rkd_darts "
    "gaussian_process_adaptive_importance_sampling importance_sampling adaptive_sampling multifidelity_sampling "
    "multifidelity_mc mfmc multilevel_multifidelity_sampling multilevel_multifidelity_mc mlmfmc "
    "approximate_control_variate acv_sampling multilevel_blue",
    "epistemic": "local_interval_est global_interval_est local_evidence global_evidence",
    "state": "richardson_extrap",
}
VIEW_OF_METHOD = {method: view for view, methods in METHODS.items() for method in methods.split()}
MODEL_LISTS = (
    "ordered_model_fidelities",
    "model_fidelity_sequence",
    "approximation_models",
    "unordered_model_fidelities",
)


class Use(NamedTuple):
    """A variables block, with the method and the responses that a model joins it to."""

    variables: Block
    method: Block | None
    responses: Block | None


class Study:
    def __init__(self, blocks: list[Block], label: str) -> None:
        if len(blocks) > MOST_BLOCKS:
            raise InputError(f"{label} has more blocks than the limit of {MOST_BLOCKS:,}; check the file")
        self._blocks, self._label = blocks, label

    def chosen(self, wanted: str | None) -> Use:
        """The block with the `wanted` id, or else the only one that the study uses."""
        blocks, uses = self._named("variables"), list(self._uses())
        if not blocks:
            raise InputError(f"{self._label} has no variables block; add one, and check the quotes above it")
        if wanted is not None:
            ids = [block.id for block in blocks if block.id]
            if wanted not in ids:
                remedy = nearest(wanted, ids) if ids else "remove sheet"
                raise InputError(f"{self._label} has no variables block with the id {wanted!r}; {remedy}")
            if len(blocks) > 1:
                notify(
                    f"{self._label}: only the block {wanted!r} was read, without values that a nested model gives it"
                )
            blocks = [block for block in blocks if block.id == wanted]
            uses = [use for use in uses if use.variables.id == wanted]
        uses = uses or [Use(block, None, None) for block in blocks]
        used = [block for block in blocks if any(use.variables is block for use in uses)]
        if any(_contents(block) != _contents(used[0]) for block in used[1:]):
            raise InputError(
                f"{self._label} has {len(used)} different variables blocks, {some([*map(_title, used)])}, and a job "
                "has one list of factors; name the id_variables of one as sheet, or --sheet"
            )
        if unused := [_title(block) for block in blocks if block not in used]:
            notify(f"{self._label}: variables blocks that the study does not use were not read ({some(unused)})")
        return uses[0]

    def _named(self, name: str) -> list[Block]:
        return [block for block in self._blocks if block.name == name]

    def _pointed(self, name: str, pointer: str, source: Block) -> list[Block]:
        """With no pointer, the blocks with no id are meant, or failing those, any."""
        blocks = self._named(name)
        found = [block for block in blocks if block.id == pointer]
        if pointer and not found and blocks:
            raise InputError(f"{self._label}, line {source.line}: no {name} block has the id {shown(pointer)}")
        return found or blocks

    def _top_methods(self) -> list[Block]:
        methods = self._named("method")
        for block in [*self._named("environment"), *self._named("strategy")]:
            pointer = block.text("top_method_pointer", "top_m") or block.text("method_pointer", "method_p")
            if pointer and len(methods) > 1:
                return self._pointed("method", pointer, block)
        inner = {text for block in self._blocks for name, text in _pointers(block) if name == "method"}
        return [method for method in methods if method.id not in inner] or methods

    def _uses(self) -> Iterator[Use]:
        """Follows the pointers from the top method, so the outermost use of a block comes first."""
        waiting = deque((method, method) for method in self._top_methods())  # a method or model, and who runs it
        seen: set[int] = set()
        while waiting:
            block, method = waiting.popleft()
            if id(block) in seen:
                continue
            seen.add(id(block))
            pointers = _pointers(block)
            if block.name == "method" and not pointers:
                waiting.append(((self._pointed("model", "", block) or [Block("model", block.line)])[-1], method))
            for name, pointer in pointers:
                waiting += [
                    (found, found if name == "method" else method) for found in self._pointed(name, pointer, block)
                ]
            if block.name == "model":
                responses = self._pointed("responses", block.text("responses_pointer", "responses_p"), block)
                for variables in self._pointed("variables", block.text("variables_pointer", "variables_p"), block):
                    yield Use(variables, method, responses[-1] if responses else None)


def default_view(use: Use) -> tuple[str, str] | None:
    """The view where the block has no `active`, and the reason for it. The responses come before the method."""
    method = _method_name(use.method) if use.method else None
    words = [key.word.removeprefix("num_") for key in use.responses.keywords if key.terms] if use.responses else []
    if any("objective_functions".startswith(word) for word in words if word):
        return "design", "the responses are objective functions"
    calibrates = any(completions(word, ("calibration_terms", "least_squares_terms")) for word in words if word)
    if calibrates and method != "bayes_calibration":
        return "design", "the responses are calibration terms"
    if method:
        return VIEW_OF_METHOD[method], f"the method is {method}"
    return ("design", "the method was taken for an optimiser") if use.method and use.method.keywords else None


def ignores_distributions(use: Use) -> bool:
    """Parameter studies and designs of experiments do."""
    return use.method is not None and VIEW_OF_METHOD.get(_method_name(use.method) or "") == "all"


def _method_name(block: Block) -> str | None:
    """A few names are also options of other methods, as "sampling" is, so the first one counts."""
    for keyword in block.keywords:
        word = keyword.word.removeprefix("nond_")
        names = completions(word, VIEW_OF_METHOD) if len(word) > 3 and not keyword.terms else []
        if names and len({VIEW_OF_METHOD[name] for name in names}) == 1:
            return names[0]
    return None


def _pointers(block: Block) -> list[tuple[str, str]]:
    """The methods and models that it points to, each as the name of its block and its id."""
    return [(name, text) for key in block.keywords if (name := _target(key)) for text in dict.fromkeys(key.texts)]


def _target(keyword: Keyword) -> str | None:
    if "method_p" in keyword.word:
        return "method"
    named = "model_p" in keyword.word or keyword.word.startswith(("truth_m", "actual_m"))
    return "model" if named or (len(keyword.word) > 6 and completions(keyword.word, MODEL_LISTS)) else None


def _contents(block: Block) -> list[tuple[str, list[tuple[int, str]]]]:
    return [(keyword.word, keyword.terms) for keyword in block.keywords if not keyword.word.startswith("id")]


def _title(block: Block) -> str:
    return shown(block.id) if block.id else f"the one on line {block.line}"
