"""The library in a real Jupyter kernel."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

EXAMPLE = Path(__file__).parents[2] / "examples/hydrogen/screening.ipynb"
OWN_FUNCTION = """
import os, signal
kernel, weight = os.getpid(), 3
def model(x):
    if x["a"] > 0.9 and not os.path.exists(marker):
        open(marker, "x").close()
        os.kill(kernel, signal.SIGINT)  # as the stop button does
    return weight * x["a"] + x["<b>$"]
job = {"factors": [{"name": name, "low": 0, "high": 1} for name in ("a", "<b>$", "c")], "seed": 1}
cmm.screen(model, job, workers=1)
"""
CARRY_ON = "import sys\ncmm.screen(model, job, reuse=sys.last_value.result, progress=False)"


def test_the_example_and_then_a_function_of_ones_own_with_an_interrupt(tmp_path):
    notebook = nbformat.read(EXAMPLE, 4)
    added = ["print(problem['names'][indices['ST'].argmax()])", f"marker = '{tmp_path}/met'{OWN_FUNCTION}", CARRY_ON]
    notebook.cells += map(nbformat.v4.new_code_cell, added)
    NotebookClient(notebook, allow_errors=True, resources={"metadata": {"path": EXAMPLE.parent}}).execute()
    outputs = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
    _, (bar, shown), *plots, (held,), (indices,), (leader,), interrupted, (carried,) = outputs
    assert "runs, done" in bar.data["text/plain"]
    assert all(part in shown.data["text/html"] for part in ("<dt>Keep", "With 95% confidence", "<table", "<img"))
    assert ["image/png" in plot.data for (plot,) in plots] == [True, True]
    assert "of 29 rates are held" in held.text
    assert "ST_conf" in indices.data["text/html"]
    assert leader.text == "R11 H + O2 = O + OH\n"
    assert interrupted[-1].ename == "Interrupted"
    assert "&lt;b&gt;$" in carried.data["text/html"]
    assert "<b>$" not in carried.data["text/html"]
