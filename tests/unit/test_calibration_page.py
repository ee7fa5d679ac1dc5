"""The calibration page says what its data file holds."""

from benchmarks import error_rates
from benchmarks.harness import DOCS


def test_the_summary_is_that_of_the_data_and_no_promise_is_broken():
    promises = error_rates.by_promise(error_rates.read())
    assert error_rates.summary(promises) in (DOCS / "calibration.md").read_text()
    broken = {title for title, rows in promises.items() if any(row.too_often for row in rows)}
    assert broken == {title for title in promises if title.startswith(("Outside the promise", "The paper's rule"))}


def test_a_rate_is_too_high_from_the_binomial_tail_of_one_percent():
    # Of 100 trials at 5%, 11 or more err with a chance of 1.15%, and 12 or more with 0.43%.
    assert [error_rates.Row("", "", "", errors / 100, 100, 0.05).too_often for errors in (11, 12)] == [False, True]
