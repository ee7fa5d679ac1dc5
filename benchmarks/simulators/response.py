"""Electronics: examples/response. It is a series only; its single output is the value at the end of the pulse."""

import subprocess
import tempfile
from pathlib import Path
from string import Template

import numpy as np

from . import Simulator
from ._examples import EXAMPLES, read_factors

DECK = Template((EXAMPLES / "response" / "pulse.cir.tmpl").read_text(encoding="utf-8"))
MILLISECONDS, END_OF_PULSE = np.arange(61), 22


def series(x: dict[str, float]) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "pulse.cir").write_text(DECK.substitute(x), encoding="utf-8")
        command = ["ngspice", "-b", "pulse.cir"]
        subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=30, check=True)
        _, times, outputs = np.loadtxt(Path(folder) / "response.txt", skiprows=1, unpack=True)
    return np.interp(MILLISECONDS, times, outputs).tolist()


SIMULATOR = Simulator(
    "An amplifier's response to a pulse",
    "ngspice",
    read_factors("amplifier"),
    lambda x: series(x)[END_OF_PULSE],
    series=series,
)
