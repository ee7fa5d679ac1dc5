"""A status of the rule `variance` in words. One that was stored in format 2 has estimates, but no intervals."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from cmm.method.job.factors import Factor
from cmm.method.job.spec import tails_of
from cmm.method.json_values import Json
from cmm.method.rules.certificate import wording as certificate
from cmm.method.rules.wording import Line, Progress, Sorting, Wording
from cmm.method.sobol import tuning
from cmm.method.sobol.forecast import usual_runs_for
from cmm.method.status.phrases import about, count, percent, percent_interval, rough, some, tails_cut

LOSSES_SHOWN = 3
SMALL_INDEX = 0.4  # of `share`, up to which a row says what else its factor is kept for
GIVEN_SAMPLE = (
    "An existing sample of runs was tested for agreement with the factors' distributions and for dependence between "
    "them, and was then treated as a simple random sample"
)
REPEATED_ROWS = 2  # of a table, in a deterministic job
WIDE_INTERVAL = 0.1  # above which the answer says how to narrow it


class VarianceWording(Wording):
    plots = ("shares", "indices", "main-effects", "loss", "certificate")
    columns = ("Total index", "95% interval", "First-order", "95% interval")
    at_level = "near"

    @property
    def begun(self) -> bool:
        return self.status["joint"] is not None

    @cached_property
    def _candidates(self) -> set[str]:
        return set((self.status["joint"] or {}).get("candidates") or ())

    def heading(self, output: str) -> str:
        return f"Sobol' indices for {output}"

    def legend(self, output: str) -> str:
        scale: Json = next((scale for scale in self.status["outputs"] if scale["name"] == output), {})
        if scale.get("fitted") is None:
            return ""
        parts = [
            "An index is a share of the variance. The total index includes the factor's interactions.",
            f"The estimates come from a surrogate model that explains {about(scale['fitted'])} of the variance."
            + " The intervals allow for its error, and for what the runs may have missed."
            * bool(self.status.get("sobol")),
        ]
        if scale.get("noise") is not None:
            parts.append(
                f"The remainder includes the model's own randomness, which {tuning.NOISE_RUNS['reseeds']} repeated "
                f"runs put very roughly at {percent(scale['noise'])} of the variance."
            )
        if any(row.get("linked") for row in self.status["results"]):
            parts.append("Factors that a constraint or a correlation links all show the indices of the whole set.")
        return " ".join(parts)

    def size(self, row: Json) -> float:
        return row["variance_share"] or 0.0

    def ranked(self, output: str) -> list[Json]:
        return sorted(super().ranked(output), key=lambda row: row["factor"] in self._candidates)

    def verdict(self, row: Json) -> str:
        if row["class"] == "negligible":
            return "can be fixed"
        if row["class"] != "undecided":
            return "keep" + self._why_despite_its_index(row)
        return "undecided" + ("; kept so far" if self._candidates and row["factor"] not in self._candidates else "")

    def _why_despite_its_index(self, row: Json) -> str:
        if self.size(row) > SMALL_INDEX * self.spec["share"]:
            return ""
        if row.get("kept_for") not in (None, row["output"]):
            return f" (mainly for {row['kept_for']})"
        return " (for failures)" if not row.get("kept_for") and "failures gather" in (row.get("note") or "") else ""

    def cells(self, row: Json) -> list[str]:
        intervals = row.get("intervals", {})
        indices = (
            (row["variance_share"], intervals.get("total_index")),
            (row.get("first_index"), intervals.get("first_index")),
        )
        return [
            cell
            for index, bounds in indices
            for cell in ("–" if index is None else percent(index), percent_interval(bounds) if bounds else "–")
        ]

    def answer(self) -> list[Line]:
        joint, indices = (
            self.status["joint"],
            [*self._table(), *self._series(), *self._indices(), *self._interactions()],
        )
        if joint and joint["fixed"]:
            return [*self.sorting.lines("Keep", "Fix"), ("Certificate", certificate.together(self.status)), *indices]
        if self.sorting.strong:
            noisy = joint["fixed"] is None
            why = (
                "There is none, because the model is too noisy." if noisy else "No factor was found that can be fixed."
            )
            return [*self.sorting.lines("Keep", "Fix"), ("Certificate", why), *indices]
        return [*self._best_set(), *self._losses(), *indices]

    def _table(self) -> Iterator[Line]:
        """What the rows of a table of runs were taken for."""
        if not (rows := (self.status.get("sobol") or {}).get("earlier_points")):
            return
        joint = self.status["joint"]
        parts = [
            "The table passed the checks for a random sample of the factors' distributions, and gave "
            f"{count(rows, 'independent point')}.",
            "If you made these runs with a Latin hypercube or a Sobol' sequence, the confidence levels are supported "
            "by simulation only.",
        ]
        if rows < (self.spec.get("earlier_runs") or {}).get("count", 0):
            parts.insert(1, "Rows that seem to be copies or pairs count once, and unusable rows are left out.")
        if joint["fixed"] and not joint["held"]:
            parts.append(
                "It was not checked how far the output shifts when the fixed factors are held at their nominal values; "
                "to see that, run a few of the table's rows with those values."
            )
        yield "Earlier runs", " ".join(parts)

    def _aggregated(self) -> str:
        return some([f"{one['name']} ({len(one['entries']):,} entries)" for one in self.status.get("series", ())])

    def _series(self) -> Iterator[Line]:
        if names := self._aggregated():
            caveat = "So a factor with a small index may still matter where the series varies little."
            meaning = f"Judged as one output, by the sum of the entries' variances: {names}. {caveat}"
            yield "Series", " ".join([meaning, *certificate.about_fixed_peaks(self.status)])

    def _best_set(self) -> list[Line]:
        more = [("More runs", self._more_runs())] if self.status.get("analysed") else []
        if not self._candidates:
            return [("Not certified", "no set of factors to keep has been found yet"), *more]
        names, measured = self.sorting.open, certificate.estimate(self.status["joint"])
        kept, others = ([name for name in names if (name in self._candidates) == side] for side in (False, True))
        seen = f" So far they are estimated to account for {measured}." if measured else ""
        return [
            *Sorting(kept, others, []).lines("Best set to keep", "The others"),
            ("Not certified", f"Do not fix the others on this evidence.{seen}"),
            *more,
        ]

    def _more_runs(self) -> str:
        timing = self.status["timing"]
        low, high = timing["runs_remaining_range"]
        return (
            f"A certificate would take roughly {rough(timing['runs_remaining'])} more (probably {rough(low)} to "
            f"{rough(high)}), if a job under rule variance chooses them. Give it this table as earlier_runs."
        )

    def _losses(self) -> Iterator[Line]:
        """Of the numbers kept at which the loss first falls below a half, a quarter and so on."""
        if not (sobol := self.status.get("sobol")) or self.status["state"] in ("queued", "running"):
            return
        shown, below = [], 1.0
        for loss in sobol["loss"][1:]:
            if (share := max(share or 0 for share in loss["share"].values())) <= below / 2 and loss["kept"] < len(
                self.sorting.open
            ):
                shown.append(f"only the leading {loss['kept']} leaves out {certificate.estimate(loss)}")
                below = share
            if share <= self.spec["share"] / 2:
                break
        if shown:
            advice = "These are estimates. To fix all but the leading N, use cmm reduce --keep N or reduced(keep=N)."
            yield "Fewer factors", f"Keeping {'; keeping '.join(shown[-LOSSES_SHOWN:])}. {advice}"

    def _indices(self) -> Iterator[Line]:
        if not (sobol := self.status.get("sobol")):
            return
        intervals = [bounds for row in self.status["results"] if (bounds := row["intervals"]["total_index"])]
        widest = max(high - low for low, high in intervals)
        parts = [
            f"Each interval has 95% confidence. They rest on {count(sobol['points'], 'point')}, which could have "
            f"missed a region smaller than {percent(sobol['unseen_share'], up=True)} of the input space."
            if sobol["promised"]
            else "So many runs failed that the intervals may not hold.",
            f"The widest interval of a total index spans {percent(widest, up=True)} of the variance.",
        ]
        if self.status["state"] == "done" and not self.spec.get("precision") and widest > WIDE_INTERVAL:
            half = WIDE_INTERVAL / (2 if widest > 1.5 * WIDE_INTERVAL else 4)
            how = (
                "repeat cmm run (on a service, also set reuse to this job's id)"
                if "id" in self.status
                else "pass this result as reuse="
            )
            how = f"add precision: {half:g} to the job and {how}"
            if self.status.get("analysed"):
                how = f"run a job under rule variance with precision: {half:g}, and this table as earlier_runs"
            parts.append(
                f"To narrow it to {percent(2 * half)}, {how}. That may take roughly {self._runs_for(half)} more runs."
            )
        if any("sample" in factor for factor in self.spec["factors"]) and self.status.get("analysed"):
            parts.append(
                "The factors' distributions were estimated from the sample, and the intervals allow for that. "
                "With a factor table they would be narrower."
            )
        if self._tails_are_cut:
            parts.append(
                f"The indices are for the distributions with their unbounded {tails_cut(tails_of(self.spec))}. "
                "For the whole distributions, set tails: 0."
            )
        yield "Indices", " ".join(parts)

    def _runs_for(self, precision: float) -> str:
        residual = 1 - min(scale["fitted"] for scale in self.status["outputs"] if scale["fitted"] is not None)
        runs = usual_runs_for(precision, residual, len(self.sorting.strong) or 1, self.status["sobol"]["points"])
        return rough(max(runs, tuning.MIN_BATCH))

    @property
    def _tails_are_cut(self) -> bool:
        """Factors of one family are much alike in that, and to parse one is slow."""
        families = {factor["distribution"]: factor for factor in self.spec["factors"] if "distribution" in factor}
        return bool(tails_of(self.spec)) and any(Factor.parse(factor).unbounded for factor in families.values())

    def _interactions(self) -> Iterator[Line]:
        by_pair: dict[str, list[Json]] = defaultdict(list)
        for pair in sorted(self.status["pairs"], key=lambda pair: -pair["variance_share"]):
            by_pair[" × ".join(pair["factors"])].append(pair)
        of = " for {output}" if len(self.status["outputs"]) > 1 else ""
        named = [
            f"{names} ({'up to ' * bool(others)}{percent(largest['variance_share'])}{of.format(**largest)})"
            for names, (largest, *others) in by_pair.items()
        ]
        if named:
            yield "Interactions", f"The largest second-order indices, as estimates: {some(named)}"

    def progress(self) -> Progress:
        joint = self.status["joint"] or {}
        if self.sorting.strong and self.spec.get("precision") and self.status["state"] != "done":
            made = self.status["runs"]["done"] + self.status["reused_runs"]
            return Progress("narrowing the intervals", made, made + (self.status["timing"]["runs_remaining"] or 0))
        kept = len(self.sorting.open) - len(self._candidates) if self._candidates else 0
        if not (bets := joint.get("bets")) or not bets["path"]:
            return Progress(f"searching, {count(kept, 'factor')} kept so far", 0, 0)
        done = round(100 * max(0, min(1, bets["count"] / bets["fewest"], bets["path"][-1][1] / bets["boundary"])))
        return Progress(f"certifying, {count(kept, 'factor')} kept" if kept else None, done, 100)

    def _new_runs(self) -> str:
        """Beside a table's rows."""
        repeated = "Two of its runs were repeated, to check that the model still gives their outputs"
        if self.status["runs"]["done"] + self.status["runs"]["failed"] <= REPEATED_ROWS:
            return repeated
        return f"{repeated}; other new runs were made where the sample did not suffice"

    def methods(self) -> list[str]:
        spec, joint = self.spec, self.status["joint"]
        seeded = "; the runs of a pair shared one model seed" if spec["stochastic"] else ""
        cut = f", with unbounded {tails_cut(tails_of(spec))}" if self.status["covered"] else ""
        drawn = f"Points were drawn at random from the factors' distributions{cut}"
        if self.status.get("analysed"):
            sentences = [
                GIVEN_SAMPLE,
                "Factors to keep were chosen on a part of the sample",
                certificate.index_method(self.status),
            ]
        elif not (sobol := self.status.get("sobol")):
            sentences = [
                f"{drawn}, and paired with points at which the candidates for fixing were resampled{seeded}",
                "Factors to keep were chosen with a surrogate and by bisecting pairs with large differences",
            ]
        else:
            sentences = [
                f"{drawn}, and some were run again with a subset of the factors resampled (pick-freeze){seeded}",
                "The factors to keep were chosen by their total indices in a surrogate model, and by tracing large "
                "differences between such pairs of runs to single factors",
                certificate.index_method(self.status),
            ]
            if earlier := sobol.get("earlier_points"):
                sentences[:2] = [
                    f"{GIVEN_SAMPLE} of {count(earlier, 'independent point')}",
                    self._new_runs(),
                    "The factors to keep were chosen with a surrogate model",
                ]
        if names := self._aggregated():
            sentences.append(
                f"For the series {names}, each index is the mean of those at the single entries, weighted by their "
                "variances (aggregated Sobol' indices: Lamboni et al. 2011; Gamboa et al. 2014)"
            )
        varied = count(len({row["factor"] for row in self.status["results"]}), "factor")
        sentences.insert(0, f"A variance-based sensitivity analysis was made of {varied}")
        return [
            *sentences,
            certificate.method(self.status)
            if joint and joint["fixed"]
            else "No set of factors was certified as safe to fix",
        ]
