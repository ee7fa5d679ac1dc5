"""Water supply: the lowest pressure that any customer of EPANET's Net3 gets during a day, in psi.

The ranges are those of a model not yet calibrated: each demand within 30% of its estimate, the Hazen-Williams
coefficient of the pipes of each diameter from aged (70% of the listed value) to a little better than listed, and
each tank starting within 4 ft of its listed level.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

from wntr.epanet.toolkit import ENepanet
from wntr.epanet.util import EN

from . import Simulator

NETWORK = str(files("wntr") / "library" / "networks" / "Net3.inp")
DAY_SECONDS = 24 * 3600


@contextmanager
def _network() -> Iterator[ENepanet]:
    """Read afresh for every run, because a simulation leaves its pumps and tanks as they ended."""
    epanet = ENepanet()
    with tempfile.TemporaryDirectory() as folder:
        epanet.ENopen(NETWORK, os.devnull, str(Path(folder) / "results.bin"))
        try:
            yield epanet
        finally:
            epanet.ENclose()


def _survey() -> tuple[dict[str, int], dict[str, int], dict[str, list[int]]]:
    """The node or the pipes that each factor acts on."""
    demands, tanks, pipes = {}, {}, {}
    with _network() as epanet:
        for node in range(1, epanet.ENgetcount(EN.NODECOUNT) + 1):
            if epanet.ENgetnodetype(node) == EN.TANK:
                tanks[f"tank {epanet.ENgetnodeid(node)}"] = node
            elif epanet.ENgetnodevalue(node, EN.BASEDEMAND) > 0:
                demands[f"demand {epanet.ENgetnodeid(node)}"] = node
        for link in range(1, epanet.ENgetcount(EN.LINKCOUNT) + 1):
            if epanet.ENgetlinktype(link) == EN.PIPE:
                pipes.setdefault(f"roughness {epanet.ENgetlinkvalue(link, EN.DIAMETER):.0f} in", []).append(link)
    return demands, tanks, pipes


DEMANDS, TANKS, PIPES = _survey()
RANGES = ((DEMANDS, 0.7, 1.3), (PIPES, 0.7, 1.1), (TANKS, -4.0, 4.0))


def series(x: dict[str, float]) -> list[float]:
    """The lowest pressure of each customer."""
    with _network() as epanet:
        for name, node in DEMANDS.items():
            epanet.ENsetnodevalue(node, EN.BASEDEMAND, epanet.ENgetnodevalue(node, EN.BASEDEMAND) * x[name])
        for name, node in TANKS.items():
            epanet.ENsetnodevalue(node, EN.TANKLEVEL, epanet.ENgetnodevalue(node, EN.TANKLEVEL) + x[name])
        for name, links in PIPES.items():
            for link in links:
                epanet.ENsetlinkvalue(link, EN.ROUGHNESS, epanet.ENgetlinkvalue(link, EN.ROUGHNESS) * x[name])
        epanet.ENsettimeparam(EN.DURATION, DAY_SECONDS)
        epanet.ENopenH()
        try:
            epanet.ENinitH(0)
            pressures = []
            while True:
                epanet.ENrunH()
                if epanet.errcode in (1, 2):  # EPANET only warns of these, and goes on.
                    raise RuntimeError("the hydraulics did not converge")
                pressures.append([epanet.ENgetnodevalue(node, EN.PRESSURE) for node in DEMANDS.values()])
                if not epanet.ENnextH():
                    return [*map(min, *pressures)]
        finally:
            epanet.ENcloseH()


SIMULATOR = Simulator(
    "Lowest pressure in a water network (EPANET Net3)",
    "wntr",
    [{"name": name, "low": low, "high": high} for names, low, high in RANGES for name in names],
    lambda x: min(series(x)),
    series=series,
)
