"""The pinned model with a series. Its version is a digest of this file, so it must never change."""

import math

import pandas


def flow(x):
    days = [0.5 * step for step in range(12)]
    values = [x["x1"] * math.exp(-day * (0.2 + x["x2"])) + 0.1 * x["x3"] * day + 0.01 * x["x4"] for day in days]
    return {"flow": pandas.Series(values, index=pandas.Index(days, name="day")), "last": values[-1]}
