"""The default rule in words."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm.method.morris import alternatives, output_scale
from cmm.method.morris.forecast import CostForecast
from cmm.method.morris.tuning import SCALE_PRECISION
from cmm.method.rules import endings
from cmm.method.rules.calibrated import two_views
from cmm.method.rules.calibrated.handover import grid_findings
from cmm.method.rules.certificate import wording as certificate
from cmm.method.rules.effects.wording import EffectsWording
from cmm.method.rules.sequential import wording as sequential
from cmm.method.rules.wording import MEANINGS, Line, Progress
from cmm.method.sobol.forecast import runs_from_scratch
from cmm.method.sobol.stage import GaveUp, SobolStage
from cmm.method.status.document import Joint
from cmm.method.status.phrases import Listing, count, figure, percent, percent_interval, rough, some
from cmm.method.study import Outlook, Study

# Notes on a negligible factor that is not in the certified set.
SMALL_BY_TESTS = "small by its own tests"  # how this note has begun in every release
SMALL = f"{SMALL_BY_TESTS}, but the search for a certificate left it out of the set to fix"
FAILURE_PRONE = "negligible, but not to be fixed: off the grid, failures gather at some of its values"
CLEARED_LATER = "negligible, but not in the set to fix, as its tests were still open when that was chosen"
LINKED = "negligible, but a constraint or a correlation links it to a factor that is kept"
WHY_GIVEN_UP = {
    GaveUp.FAILURES: "the model fails between the grid's levels. Mend that, or set share to null to stay on the grid",
    GaveUp.CONSTANT_OUTPUT: "off the grid, the output was the same in every run. Check how the model reads its inputs",
    GaveUp.TOO_EXPENSIVE: "the search for one took too many runs. Raise share, or screen under rule variance",
}


STATISTIC = (
    "an empirical likelihood ratio instead of Shi and Chen's kernel density ratio, "
    "with a step-down procedure for multiple testing (Holm 1979)"
)

# When a job warns of its cost.
USUAL_RUNS_PER_FACTOR = 50
FAR_ABOVE = 1.5  # times that, or times the budget
TRIFLING_RUNS = 200  # to come, which are worth no warning
TESTS_NAMED = 3
STRAGGLER_PILOTS = 3  # rounds, as a multiple of the pilot, from which the last open tests are named


class CalibratedWording(EffectsWording):
    runs_the_jobs_tests = True

    def __init__(self, status: Json) -> None:
        super().__init__(status)
        if status.get("sobol"):
            self.plots, self.columns = (*self.plots, "indices", "main-effects"), (*self.columns, "Total index")

    def legend(self, output: str) -> str:
        legend = super().legend(output) + sequential.thresholds_legend(self.status, output)
        if not (sobol := self.status.get("sobol")):
            return legend
        doubt = "" if sobol["promised"] else " So many runs failed that those intervals may not hold."
        return (
            f"{legend} The total Sobol' index is the share of the variance that involves the factor, over the whole "
            f"ranges and not only the grid, with its 95% interval.{doubt}"
        )

    def cells(self, row: Json) -> list[str]:
        if not self.status.get("sobol"):
            return super().cells(row)
        index, bounds = row["total_index"], row["intervals"]["total_index"]
        return [
            *super().cells(row),
            f"{percent(index)} ({percent_interval(bounds).replace('% to ', '–')})" if bounds else "–",
        ]

    def verdict(self, row: Json) -> str:
        if row["factor"] in self._fixed and row["class"] != "negligible":
            return f"{MEANINGS[row['class']].partition(';')[0]}, but can be fixed"
        if self._off_grid(row):
            return "matters; missed by the grid"
        if row["class"] == "undecided" and row.get("leans") == "negligible" and self._fixed:
            return "undecided; not in the set to fix"  # the search may have seen what the grid has not
        if row["factor"] in self._spared:
            return "negligible, but keep"
        return super().verdict(row) + (" (screened in a group)" if self.tests_size and row.get("pooled") else "")

    def kind(self, row: Json) -> str | None:
        return "strong" if row["class"] == "influential" else super().kind(row)

    @cached_property
    def _spared(self) -> set[str]:
        """Negligible, yet not in the certified set."""
        return set() if self.fixed() is None else set(self.negligible()) - self._fixed

    def _off_grid(self, row: Json) -> bool:
        return row["class"] == "influential" and all(test["verdict"] != "important" for test in row["tests"].values())

    def answer(self) -> list[Line]:
        promise = (
            f"There is at most a {100 * self.spec['alpha']:g}% chance that any negligible effect is called important, "
            f"and at most a {100 * self.spec['beta']:g}% chance that any important one is missed."
        )
        views = [("Note", sentence) for sentence in two_views.differences(self.status)]
        return [*self._findings(), *views, sequential.assurance(self.status, promise)]

    def _findings(self) -> list[Line]:
        joint, sorting = self.status["joint"] or {}, self.sorting
        missed = list(dict.fromkeys(row["factor"] for row in self.status["results"] if self._off_grid(row)))
        between = (
            [
                (
                    "Off the grid",
                    f"These matter between the grid's levels, or in a region that its runs missed: {some(missed)}",
                )
            ]
            if missed
            else []
        )
        if joint.get("fixed") is None:
            asked = self.spec.get("share")
            remedy = "A warning says why." if asked else "Before fixing factors, screen with share: 0.1."
            return [*sequential.findings_on_grid(self, remedy), *between]
        fixed = [name for name in (*sorting.strong, *sorting.open, *sorting.weak) if name in self._fixed]
        small = [name for name in sorting.weak if name in self._spared]
        total = len(sorting.strong) + len(sorting.weak) + len(sorting.open)
        lines = [line for line in sorting.lines("Important", "") if line[0]] + between
        if small:
            notes = (row["note"] or "" for row in self.status["results"])
            of_all = joint["factors"] > len(fixed) and any(note.startswith(SMALL_BY_TESTS) for note in notes)
            share = certificate.estimate(joint) if of_all else None
            seen = f". All negligible factors together account for {share}" if share else ""
            lines.append(("Negligible, but keep", Listing.of(small, total, seen)))
        if not fixed:
            return [*lines, ("To fix", "none")]
        early = ". That holds whatever the remaining tests decide" * bool(self.status["tests"]["open"])
        if undecided := len(self._fixed.intersection(sorting.open)):
            early = f". That includes {undecided:,} of the undecided, whatever their tests find"
        lines.append(("Can be fixed", Listing.of(fixed, total, early)))
        return [*lines, ("Certificate", certificate.together(self.status))]

    def progress(self) -> Progress:
        progress, tests = super().progress(), self.status["tests"]
        certifying = self.spec.get("share") and tests["all"] and not tests["open"]
        if certifying:
            return progress._replace(text="tests decided, certifying")
        fixed = f", {len(self._fixed)} can be fixed already" * bool(self._fixed)
        return progress._replace(text=progress.text and progress.text + fixed)

    def methods(self) -> list[str]:
        sentences, rows = [*super().methods(), *sequential.methods(self.status, STATISTIC)], self.status["results"]
        if pooled := len({row["factor"] for row in rows if row.get("pooled")}):
            sentences.append(f"Group screening showed {count(pooled, 'factor')} to be negligible")
        if helped := [
            row["factor"] for row in rows if any(test.get("control_variates") for test in row["tests"].values())
        ]:
            names = some([*dict.fromkeys(helped)])
            sentences.append(f"The effects of {names} were regressed on the other factors, as a control variate")
        if self.status.get("sobol"):
            sentences.append(certificate.index_method(self.status))
        if self._fixed:
            sentences.append(certificate.method(self.status))
        if undecided := len(self._fixed.intersection(self.sorting.open)):
            sentences.append(f"The tests of effects had left {undecided:,} of the fixed factors undecided")
        return sentences


# The Morris stage


def about_output_scale(outputs: Floats, names: list[str]) -> Iterator[str]:
    """`outputs` is the initial sample, runs × outputs."""
    errors = output_scale.relative_errors(outputs)
    if loose := [names[output] for output in np.argsort(-errors).tolist() if errors[output] > SCALE_PRECISION]:
        low, high = output_scale.intervals(outputs)[errors.argmax()].tolist()
        yield (
            f"The thresholds are in standard deviations of the output, but {len(outputs)} random points did not settle "
            f"that of {some(loose)} to within {SCALE_PRECISION:.0%}. For {loose[0]} it lies between {figure(low)} and "
            f"{figure(high)}, so another seed may give other thresholds. "
            "Give them in output units, or screen the output's logarithm."
        )


def about_cost(forecast: CostForecast, spent: int, runs: float, runs_after: float) -> Iterator[str]:
    """A warning with alternatives, if the tests' `runs` to come call for one. `runs_after` will follow the tests."""
    stage, total, above = forecast.stage, spent + runs, []
    if total - stage.study.reused_runs > FAR_ABOVE * stage.job.max_runs:
        above.append(f"its budget of {stage.job.max_runs:,}")
    if total > FAR_ABOVE * USUAL_RUNS_PER_FACTOR * len(stage.space.factor_names) + TRIFLING_RUNS:
        above.append(f"the usual {USUAL_RUNS_PER_FACTOR} a factor")
    if above and runs > TRIFLING_RUNS and len(forecast.factors):
        sentences = [
            f"This job looks expensive: its tests may take {rough(total)} runs in all,",
            f"far above {' and '.join(above)}.",
            f"The most expensive tests are those of {', '.join(_most_expensive(forecast, runs))}.",
            *_alternatives(forecast, runs, runs_after),
        ]
        yield " ".join(sentences)


def about_stragglers(forecast: CostForecast, tests: Outlook) -> Iterator[str]:
    """Names the last open tests, once they hold up the job."""
    stage = forecast.stage
    few = 0 < stage.table.open_factors().sum() == len(forecast.factors) <= TESTS_NAMED
    if not (few and stage.rounds.completed >= STRAGGLER_PILOTS * stage.job.pilot and tests.runs > stage.job.pilot):
        return
    named = [
        f"the {sequential.TEST_WORDS[slow.test]} of {stage.space.factor_names[slow.factor]}"
        + f" on {stage.study.outputs[slow.output]}" * (len(stage.study.outputs) > 1)
        + f", after {count(stage.effects.factors[slow.factor].n, 'elementary effect')}"
        for slow in alternatives.most_expensive(forecast, TESTS_NAMED)
    ]
    yield (
        f"Still undecided: {'; '.join(named)}. Deciding that would take roughly {rough(tests.runs)} more runs "
        f"({rough(tests.low)} to {rough(tests.high)}), base points included, and more if a larger effect than any "
        "so far turns up. A wider gap between the thresholds would end it sooner."
    )


def _most_expensive(forecast: CostForecast, runs: float) -> Iterator[str]:
    outputs, factors = forecast.stage.study.outputs, forecast.stage.space.factor_names
    for slow in alternatives.most_expensive(forecast, TESTS_NAMED):
        on_output = f" on {outputs[slow.output]}" if len(outputs) > 1 else ""
        test = f"{sequential.SYMBOLS[slow.test]} of {factors[slow.factor]}{on_output}"
        yield f"{test} ({rough(min(slow.runs, runs))} runs)"


def _alternatives(forecast: CostForecast, runs: float, runs_after: float) -> Iterator[str]:
    if wider := alternatives.wider_thresholds(forecast, runs):
        multiple, left = wider[0], rough(wider[1] + runs_after)
        yield f"With the threshold for important {multiple} times as high, roughly {left} more runs would do."
    else:
        yield "Wider thresholds would save little."
    if logarithm := alternatives.on_logarithm(forecast):
        if logarithm.helps and logarithm.runs < runs:
            yield (
                f"A new job on the output's logarithm might take only {rough(logarithm.runs + runs_after)} runs, but "
                "that rests on the first rounds, and a rare effect can multiply it."
            )
        else:
            yield "The output's logarithm would save little."
    fewest, most = runs_from_scratch(grid_findings(forecast.stage).indices)
    yield (
        f"Rule variance, which asks only what to fix, would take roughly {rough(fewest)} to {rough(most)} runs, "
        "or more if many factors act only rarely."
    )


# The Sobol' stage


def missed_note(change: float) -> str:
    return (
        "negligible on the grid, but it acts between the levels, or in a region that the grid's runs missed: "
        f"a change of it alone moved the output by {figure(change)}"
    )


def about_missed(names: list[str]) -> str:
    return (
        f"The grid missed what these factors do: {some(names)}. They matter between its "
        "levels or in a small region, so their μ*, μ and σ understate them. More levels may measure the first kind of "
        "effect, and a higher pilot the second."
    )


def about_spared(names: list[str], joint: Joint, job: Job) -> str:
    """These are negligible, and were kept only so that the others could be certified."""
    shares = {output: share for output, share in joint["share"].items() if share is not None}
    worst = max(shares, key=shares.__getitem__, default=None)
    seen = f" Together they account for about {percent(shares[worst])} of the variance of {worst}." if worst else ""
    kept = f"these are negligible but should be kept: {some(names)}"
    if job.tests.chosen().keys() == {"main"}:
        return f"The test main sees only the mean effect, in which opposite signs cancel.{seen} So {kept}."
    if worst and shares[worst] > (job.share or 0):
        return (
            f"The negligible factors add up to too much to fix them all.{seen} Each is small by its tests, but {kept}."
        )
    return (
        f"The certificate does not cover all negligible factors.{seen} Its search leaves out any that look large "
        f"in its runs, and takes none back once its test has begun. So {kept}."
    )


def certificate_waits(study: Study) -> str:
    return (
        f"There is no certificate yet, since the {endings.limit(study)} ended while it was waiting for the tests. "
        f"{endings.remedy(study)}, or screen under rule variance, which goes straight to a certificate."
    )


def no_certificate(study: Study, stage: SobolStage, runs_needed: float, *, has_earlier: bool) -> str:
    if stage.gave_up:
        why = WHY_GIVEN_UP[stage.gave_up]
    elif stage.too_noisy:
        why = "the model's noise is too large"
    elif study.out_of_time:
        why = f"the {endings.limit(study)} ended first. {endings.remedy(study)}"
    else:
        why = f"the {endings.limit(study)} had no room for it. Raise max_runs by up to {rough(runs_needed)} to carry on"
    if has_earlier:
        return f"The certificate does not cover the factors that were found negligible after it, because {why}."
    return f"There is no certificate, because {why}."
