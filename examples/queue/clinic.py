"""A day at a walk-in clinic: patients register, then wait for a doctor."""

import random
import statistics

import simpy

PATIENTS = 150


def simulate(x: dict, seed: int) -> dict[str, float]:
    # Each patient's luck is drawn up front, so that under one seed only the factors make a difference.
    draw = random.Random(seed).expovariate
    patients = [(draw(1), draw(1), draw(1)) for _ in range(PATIENTS)]
    clock, stays = simpy.Environment(), []
    desk, doctors = simpy.Resource(clock, x["clerks"]), simpy.PriorityResource(clock, x["doctors"])

    def visit(arrival: float, paperwork: float, treatment: float):
        yield clock.timeout(arrival)
        with desk.request() as turn:
            yield turn
            yield clock.timeout(paperwork * x["registration_minutes"])
        yield clock.timeout(x["walk_minutes"])
        with doctors.request(priority=treatment if x["order"] == "shortest first" else 0) as turn:
            yield turn
            yield clock.timeout(treatment * x["treatment_minutes"])
        stays.append(clock.now - arrival)

    arrival = 0.0
    for gap, paperwork, treatment in patients:
        arrival += gap * 60 / x["arrivals_per_hour"]
        clock.process(visit(arrival, paperwork, treatment))
    clock.run()
    return {"mean_stay_minutes": statistics.fmean(stays)}
