"""Geochemistry: the zinc that stays dissolved in a river below the outflow of an abandoned metal mine, in µg/L.

The two waters mix and take up oxygen, the iron falls out as ferrihydrite, and metals sorb on it by Dzombak and Morel's
model. The ranges are those of a desk study before any sampling: nearly neutral drainage from a lead and zinc mine, a
moderately hard river, and a sorbent around Dzombak and Morel's values. Solutes are in mg/L, alkalinity as CaCO3.
"""

import math
from importlib.resources import files

from phreeqpython.viphreeqc import VIPhreeqc

from . import Simulator

# By PHREEQC's names. Chloride makes up the river's balance of charge, and sulfate the mine's.
WATERS = {
    "river": {
        "pH": {"low": 7.0, "high": 8.2},
        "Alkalinity": {"low": 50.0, "high": 150.0},
        "Ca": {"low": 45.0, "high": 90.0},
        "Mg": {"low": 8.0, "high": 20.0},
        "Na": {"low": 20.0, "high": 50.0},
        "K": {"low": 1.0, "high": 6.0},
        "S(6)": {"low": 10.0, "high": 35.0},
        "P": {"low": 0.01, "high": 0.3, "scale": "log"},
        "Zn": {"low": 0.002, "high": 0.03, "scale": "log"},
    },
    "mine": {
        "pH": {"low": 5.8, "high": 6.8},
        "Alkalinity": {"low": 40.0, "high": 160.0},
        "Ca": {"low": 100.0, "high": 300.0},
        "Mg": {"low": 20.0, "high": 100.0},
        "Na": {"low": 10.0, "high": 80.0},
        "Cl": {"low": 10.0, "high": 50.0},
        "Fe(2)": {"low": 15.0, "high": 100.0, "scale": "log"},
        "Zn": {"distribution": "lognorm", "parameters": {"s": 0.4, "scale": 2.0}},
        "Cu": {"low": 0.01, "high": 0.5, "scale": "log"},
        "Pb": {"low": 0.02, "high": 0.5, "scale": "log"},
        "Cd": {"low": 0.002, "high": 0.05, "scale": "log"},
    },
}
BALANCING_IONS = {"river": "Cl", "mine": "S(6)"}
FACTORS = [
    *({"name": f"{water} {name}", **form} for water, forms in WATERS.items() for name, form in forms.items()),
    {"name": "river temperature", "low": 4.0, "high": 20.0},
    {"name": "mine temperature", "low": 9.0, "high": 14.0},
    {"name": "mine share of flow", "low": 0.05, "high": 0.2, "scale": "log"},
    {"name": "CO2 pressure", "low": 5e-4, "high": 5e-3, "scale": "log"},  # In atm: rivers hold more than the air does.
    # Sites in moles, and area in m², for a mole of iron.
    {"name": "strong sites", "distribution": "lognorm", "parameters": {"s": 0.4, "scale": 0.005}},
    {"name": "weak sites", "low": 0.1, "high": 0.3},
    {"name": "surface area", "low": 2e4, "high": 7e4},
]
ZINC_MICROGRAMS_PER_MOLE = 65.37e6
DATABASE = files("phreeqpython") / "database" / "phreeqc.dat"
PHREEQC = VIPhreeqc()


def _solution(number: int, water: str, x: dict[str, float]) -> str:
    analysis = (f"{name} {x[f'{water} {name}']}" for name in WATERS[water])
    heading = (f"SOLUTION {number}", "units mg/L", f"temp {x[f'{water} temperature']}")
    return "\n".join((*heading, *analysis, f"{BALANCING_IONS[water]} 50 charge"))


def simulate(x: dict[str, float]) -> float:
    PHREEQC.load_database(DATABASE)  # This clears the last run, whose solution would change the last digits.
    PHREEQC.run_string(f"""
        {_solution(1, "river", x)}
        {_solution(2, "mine", x)}
        END
        MIX 1
            1 {1 - x["mine share of flow"]}
            2 {x["mine share of flow"]}
        EQUILIBRIUM_PHASES 1
            O2(g) {math.log10(0.21)}
            CO2(g) {math.log10(x["CO2 pressure"])}
            Fe(OH)3(a) 0 0
        SURFACE 1
            Hfo_sOH Fe(OH)3(a) equilibrium_phase {x["strong sites"]} {x["surface area"]}
            Hfo_wOH Fe(OH)3(a) equilibrium_phase {x["weak sites"]}
        SELECTED_OUTPUT
            -reset false
            -totals Zn
        END
    """)
    return PHREEQC.get_selected_output_value(PHREEQC.row_count - 1, 0) * ZINC_MICROGRAMS_PER_MOLE


SIMULATOR = Simulator("Dissolved zinc below a mine's outflow (PHREEQC)", "phreeqpython", FACTORS, simulate)
