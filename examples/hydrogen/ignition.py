"""Ignition delay of stoichiometric hydrogen in air at 1000 K and 1 atm."""

import math

import cantera as ct

GAS = ct.Solution("h2o2.yaml", transport_model=None)
START_KELVIN = 1000.0
IGNITED_KELVIN = START_KELVIN + 400.0


def simulate(x: dict[str, float]) -> dict[str, float]:
    """`x` holds rate multipliers. A name starts with its reaction's number: "R3 H2 + O = H + OH"."""
    GAS.set_multiplier(1.0)
    for name, multiplier in x.items():
        GAS.set_multiplier(multiplier, int(name.split()[0][1:]) - 1)
    GAS.TPX = START_KELVIN, ct.one_atm, "H2:2, O2:1, N2:3.76"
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
