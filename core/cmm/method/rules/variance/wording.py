"""The rule `variance` in words."""

from collections.abc import Iterator
from functools import cached_property

from cmm.method.job import limits
from cmm.method.job.spec import Job, tails_of
from cmm.method.json_values import Json
from cmm.method.rules.certificate import wording as certificate
from cmm.method.rules.wording import Line, Progress, Sorting, Wording
from cmm.method.status.phrases import count, percent, rough, some, tails_cut

ALPHA_UNUSED = "alpha has no part in rule variance. The chance of a wrong certificate is beta."
FAILURE_PRONE = "failures gather at some of its values"
FOUND_BY_BISECTION = "a large change was traced to it, which the fit may underrate"
FAR_ABOVE_BUDGET = 2  # times the budget, from which a job warns
PILOT_RUNS, SEARCH_RUNS = 3, 50  # a job within so many times its pilot, and so many more, is spent on the pilot


def constant_output(runs: int) -> str:
    return (
        f"the output was the same at all {runs} random points, so it has no variance to share out; "
        "check that the model reads its inputs, or raise pilot to look for a rarer change"
    )


def why_exhausted(job: Job, rounds: int) -> str:
    if rounds >= limits.ROUNDS:
        return f"The best set was still not certified at the limit of {limits.ROUNDS} rounds. Raise share."
    return (
        f"The budget of {job.max_runs} runs ended before a certificate, so whatever it has found is "
        "not certified. Raise max_runs to carry on."
    )


def about_cost(job: Job, runs: float) -> Iterator[str]:
    """A warning, if the job looks set to take so many runs in all that it calls for one."""
    if runs <= FAR_ABOVE_BUDGET * job.max_runs:
        return
    if runs < PILOT_RUNS * job.pilot + SEARCH_RUNS:
        remedy = "Most are the pilot's: a lower one needs fewer, and vouches only for larger regions."
    else:
        remedy = "A higher share needs fewer, and so may the logarithm of a skewed output."
    yield f"This job looks set to take about {rough(runs)} runs, far above its budget of {job.max_runs}. {remedy}"


class VarianceWording(Wording):
    plots = ("shares", "certificate")
    columns = ("Estimated share",)
    at_level = "near"

    @property
    def begun(self) -> bool:
        return self.status["joint"] is not None

    @cached_property
    def _candidates(self) -> set[str]:
        return set((self.status["joint"] or {}).get("candidates") or ())

    def heading(self, output: str) -> str:
        return f"Shares of the variance of {output}"

    def legend(self, output: str) -> str:
        fitted = {scale["name"]: scale["fitted"] for scale in self.status["outputs"]}.get(output)
        if fitted is None:
            return ""
        return (
            f"Shares are estimates, from a polynomial fit that explains about {percent(fitted)} of the variance. "
            "Each includes the factor's interactions. A dash means that the fit found no effect, or cannot tell."
        )

    def size(self, row: Json) -> float:
        return row["variance_share"] or 0.0

    def ranked(self, output: str) -> list[Json]:
        return sorted(super().ranked(output), key=lambda row: row["factor"] in self._candidates)

    def verdict(self, row: Json) -> str:
        if row["class"] != "undecided":
            return "keep" if row["class"] == "influential" else "can be fixed"
        return "still open" + ("; kept so far" if self._candidates and row["factor"] not in self._candidates else "")

    def cells(self, row: Json) -> list[str]:
        return ["–" if row["variance_share"] is None else percent(row["variance_share"])]

    def answer(self) -> list[Line]:
        joint = self.status["joint"]
        if joint and joint["fixed"]:
            lines = [*self.sorting.lines("Keep", "Fix"), ("Together", certificate.together(self.status))]
            caveat = f"Nothing is promised of a kept factor. {certificate.rarer(self.status)}"
            return [*lines, ("How sure", caveat.strip()), *self._interactions()]
        if self.status["state"] == "done":
            why = (
                "Not certified, because of noise."
                if joint["fixed"] is None
                else "No factor was found that can be fixed."
            )
            lines = [*self.sorting.lines("Keep", "Fix"), ("How sure", f"{why} Nothing is promised of a kept factor.")]
            return [*lines, *self._interactions()]
        return [*self._best_set(), *self._interactions()]

    def _best_set(self) -> list[Line]:
        if not self._candidates:
            return [("Not certified", "no set of factors to keep has been found yet")]
        names, joint = self.sorting.open, self.status["joint"]
        kept, others = ([name for name in names if (name in self._candidates) == side] for side in (False, True))
        shares = [share for share in joint["share"].values() if share is not None]
        pairs = count(joint["runs"], "pair")
        seen = f" From {pairs} so far, they look like {percent(max(shares))} of the variance." if shares else ""
        return [
            *Sorting(kept, others, []).lines("Best set to keep", "The others"),
            ("Not certified", f"Do not fix the others on this evidence.{seen}"),
        ]

    def _interactions(self) -> Iterator[Line]:
        of = " of {output}" if len(self.status["outputs"]) > 1 else ""
        named = [
            f"{' × '.join(pair['factors'])} ({percent(pair['variance_share'])}{of.format(**pair)})"
            for pair in sorted(self.status["pairs"], key=lambda pair: -pair["variance_share"])
        ]
        if named:
            yield "Interactions", f"as the fit estimates them: {some(named)}"

    def progress(self) -> Progress:
        joint = self.status["joint"] or {}
        kept = len(self.sorting.open) - len(self._candidates) if self._candidates else 0
        if not (bets := joint.get("bets")) or not bets["path"]:
            return Progress(f"searching, {kept} kept so far", 0, 0)
        done = round(100 * max(0, min(1, bets["count"] / bets["fewest"], bets["path"][-1][1] / bets["boundary"])))
        return Progress(f"certifying, {kept} kept" if kept else None, done, 100)

    def methods(self) -> list[str]:
        spec, joint = self.spec, self.status["joint"]
        seeded = "; the runs of a pair shared one model seed" if spec["stochastic"] else ""
        cut = f", with unbounded {tails_cut(tails_of(spec))}" if self.status["covered"] else ""
        sentences = [
            f"Points were drawn at random from the factors' distributions{cut}, with seed {spec['seed']}, and paired "
            f"with points at which the candidates for fixing were redrawn{seeded}",
            "Factors to keep were chosen with a sparse polynomial fit and by halving pairs with large changes",
        ]
        return [*sentences, certificate.method(self.status) if joint and joint["fixed"] else "Nothing was certified"]
