"""The faults of a list of factors, or of a file of SALib's, are reported at once."""

import json

import pytest

from cmm.files.factor_tables import read_factors
from cmm.method.job.errors import InputError
from cmm_cli.main import main
from tests.support.factor_files import ranged, refusal


def test_a_parameter_file_of_salibs():
    message = refusal("a 0 1 / b 0 1 g nrom / c 0 / d 2 1 / a 0 2")
    for words in ("row 2: unknown distribution", "row 3: found 2 cells", "row 4: factor 'd'", "row 5: 'a' is in row 1"):
        assert words in message


@pytest.mark.parametrize(("count", "listed", "has_more"), [(2, 2, False), (10, 10, False), (11, 10, True)])
def test_a_list_in_a_document(tmp_path, count, listed, has_more):
    (tmp_path / "f.json").write_text(json.dumps([ranged(f"x{number}", 2, 1) for number in range(count)]))
    with pytest.raises(InputError) as caught:
        read_factors(tmp_path / "f.json")
    assert (str(caught.value).count("swap them"), "more faults" in str(caught.value)) == (listed, has_more)


def test_the_command_names_the_file_once_and_gives_each_fault_a_line(tmp_path, capsys):
    (tmp_path / "f.csv").write_text('name,low,high\na,2,1\nb,0,1\nc,"x\n  y",1\nd,3,1')
    assert main(["factors", str(tmp_path / "f.csv")]) == 2
    heading, *faults = capsys.readouterr().err.splitlines()
    assert heading == "error: f.csv has 3 faults:"
    assert [fault[:6] for fault in faults] == ["  row "] * 3 and "f.csv" not in "".join(faults)
    assert refusal("name,low,high / a,2,1") == "t, row 2: factor 'a': low 2 is above high 1; swap them"
