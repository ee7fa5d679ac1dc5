"""Ignition delay of stoichiometric methane in air (GRI-Mech 3.0) at 1400 K and 1 atm."""

import math

import cantera as ct

GAS = ct.Solution("gri30.yaml", transport_model=None)
START_KELVIN = 1400.0
IGNITED_KELVIN = START_KELVIN + 400.0


def simulate(x: dict[str, float]) -> dict[str, float]:
    """`x` holds rate multipliers. A name starts with its reaction's number: "R3 H2 + O = H + OH"."""
    GAS.set_multiplier(1.0)
    for name, multiplier in x.items():
        GAS.set_multiplier(multiplier, int(name.split()[0][1:]) - 1)
    GAS.TPX = START_KELVIN, ct.one_atm, "CH4:1, O2:2, N2:7.52"
    reactor = ct.IdealGasConstPressureReactor(GAS, clone=False)
    network = ct.ReactorNet([reactor])
    network.rtol, network.atol = 1e-6, 1e-14
    while reactor.T < IGNITED_KELVIN:
        before, cooler = network.time, reactor.T
        if network.step() > 1.0:
            raise RuntimeError("no ignition within 1 s")
    # Interpolate, or the solver's step size would show up as noise in the effects.
    share = (IGNITED_KELVIN - cooler) / (reactor.T - cooler)
    return {"log10_delay": math.log10(before + share * (network.time - before))}
