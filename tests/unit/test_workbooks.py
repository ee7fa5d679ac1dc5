"""What a workbook stores, and what its author saw."""

import io
import re
import zipfile

import openpyxl
import pytest

from cmm.files.factor_tables import parse_factors
from cmm.files.notices import collecting
from tests.unit.test_files import workbook


def read(data):
    with collecting() as notices:
        return parse_factors(data, "t"), notices


def formatted(header, row, number_format, columns):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(header.split(","))
    book.active.append(row)
    for column in columns:
        book.active[f"{column}2"].number_format = number_format
    book.save(buffer)
    return read(buffer.getvalue())[0][0]


@pytest.mark.parametrize(
    ("stored", "number_format"),
    [
        *((20, literal) for literal in ('0"%"', r"0\%", '0.0" %"', '"±"0\\ "%"', "0_%", "0[$%-409]", '0";%"', "0;0%")),
        *((0.2, scaling) for scaling in ("0%", "0.00%;-0.00%", '"±"0%', '[Red]0%;0"%"')),
        (0.2, '[<1]0%;0"%"'),
        (20, '[<1]0%;0"%"'),
    ],
)
def test_twenty_percent_in_any_format(stored, number_format):
    factor = formatted("name,nominal,percent", ["a", 10, stored], number_format, "C")
    assert (factor["low"], factor["high"]) == (8, 12)


@pytest.mark.parametrize(
    ("header", "row", "number_format", "expected"),
    [
        ("name,nominal,low,high", ["a", 10, -20, 20], '0"%"', (8, 12)),
        ("name,nominal,low,high", ["a", 70, 60, 80], '0"%"', (60, 80)),
        ("name,nominal,low,high", ["a", 2000, 1500, 2500], '0.0,"k"', (1500, 2500)),
        ("name,low,nominal,percent", ["a", None, 3, 1 / 3], "0%", (2, 4)),
    ],
)
def test_bounds_in_a_format_that_looks_scaled(header, row, number_format, expected):
    factor = formatted(header, row, number_format, "CD" if row[1] else "D")
    assert (factor["low"], factor["high"]) == pytest.approx(expected)


def test_an_sd_with_a_percent_sign_after_it_is_of_the_mean():
    assert formatted("name,mean,sd", ["a", 250, 6], '0"%"', "C")["parameters"] == {"loc": 250, "scale": 15}


def with_results(row, results, *, saved_by_a_spreadsheet=False):
    """A table of one row, whose formulas have these stored results. XlsxWriter stores 0 unless it is told one."""
    written = zipfile.ZipFile(io.BytesIO(workbook([["name", "low", "high", "nominal"], row])))
    buffer, results = io.BytesIO(), iter(results)
    with zipfile.ZipFile(buffer, "w") as patched:
        for name in written.namelist():
            text = re.sub(r"<v ?/>|<v></v>", lambda _: f"<v>{next(results)}</v>", written.read(name).decode())
            patched.writestr(name, text.replace('fullCalcOnLoad="1"', "") if saved_by_a_spreadsheet else text)
    return buffer.getvalue()


@pytest.mark.parametrize("row", [["a", "=1/3", "=2/3"], ["a", "=1/3", 2], ["a", None, None, "=1/3"]])
def test_a_formula_whose_zero_is_a_placeholder_is_refused(row):
    with pytest.raises(ValueError, match=r"row 2: .*'=1/3, which has no value until"):
        read(with_results(row, [0, 0]))


def test_a_formula_that_gives_zero_is_read():
    expected = [{"name": "a", "low": 0, "high": 2}]
    assert read(with_results(["a", "=1-1", 2], [0], saved_by_a_spreadsheet=True)) == (expected, [])
    factors, (notice,) = read(with_results(["a", "=1-1", "=1+1"], [0, 2]))
    assert (factors, "the formulas in B2 were read as 0" in notice) == (expected, True)
