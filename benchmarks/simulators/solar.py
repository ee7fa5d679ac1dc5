"""Solar energy: a year's yield of a fixed array in Greensboro, North Carolina, in kWh per rated kW.

The year is estimated from every fifth day of the typical weather year that pvlib ships. The ranges are those of an
early yield study: the layout is still open, the module is any crystalline silicon one, and the losses lie around
the PVWatts defaults.
"""

from importlib.resources import files

import numpy as np
import pandas as pd
import pvlib

from . import Simulator

RANGES = {
    # The error of long-term weather data.
    "beam_scale": (0.92, 1.08),
    "diffuse_scale": (0.9, 1.1),
    "air_offset_kelvin": (-1.5, 1.5),
    "wind_scale": (0.6, 1.2),  # It is measured at 10 m, well above the array.
    "albedo": (0.12, 0.3),
    # Layout.
    "tilt_degrees": (10.0, 40.0),
    "azimuth_degrees": (140.0, 220.0),
    "ground_coverage": (0.3, 0.6),
    "dc_ac_ratio": (1.1, 1.5),
    # Equipment.
    "glass_index": (1.3, 1.55),  # From coated glass to plain.
    "glass_extinction_per_m": (2.0, 8.0),
    "glass_thickness_m": (0.002, 0.004),
    "still_heat_loss": (20.0, 30.0),  # Faiman's u0 and u1.
    "wind_heat_loss": (4.0, 9.0),
    "power_per_kelvin": (-0.0045, -0.0028),
    "inverter_efficiency": (0.955, 0.985),
}
LOSS_PERCENTS = {
    "soiling": (0.5, 5.0),
    "snow": (0.0, 1.0),
    "mismatch": (0.5, 2.5),
    "wiring": (1.0, 3.0),
    "connections": (0.3, 0.7),
    "lid": (0.5, 2.5),
    "nameplate_rating": (-1.0, 2.0),
    "availability": (0.5, 4.0),
}
DAYS_APART = 5


def _daylight_hours() -> dict[str, np.ndarray]:
    """Plain arrays, on which pvlib is many times faster than on series."""
    weather, site = pvlib.iotools.read_tmy3(str(files("pvlib") / "data" / "723170TYA.CSV"), coerce_year=1990)
    weather = weather[["dni", "dhi", "temp_air", "wind_speed"]]
    weather.index -= pd.Timedelta(minutes=30)  # A record is stamped with the end of its hour.
    weather = weather[weather.index.dayofyear % DAYS_APART == 0]
    sun = pvlib.solarposition.get_solarposition(weather.index, site["latitude"], site["longitude"])
    hours = weather.assign(
        day=weather.index.dayofyear,
        zenith=sun["apparent_zenith"],
        azimuth=sun["azimuth"],
        extra=pvlib.irradiance.get_extra_radiation(weather.index),
    )
    hours = hours[hours["zenith"] < 88]
    return {name: column.to_numpy(float) for name, column in hours.items()}


HOURS = _daylight_hours()


def _hourly(x: dict[str, float]) -> np.ndarray:
    tilt, facing, zenith, azimuth = x["tilt_degrees"], x["azimuth_degrees"], HOURS["zenith"], HOURS["azimuth"]
    beam, diffuse = HOURS["dni"] * x["beam_scale"], HOURS["dhi"] * x["diffuse_scale"]
    horizontal = beam * np.cos(np.radians(zenith)) + diffuse
    plane = pvlib.irradiance.get_total_irradiance(
        tilt, facing, zenith, azimuth, beam, horizontal, diffuse, HOURS["extra"], albedo=x["albedo"], model="haydavies"
    )
    shaded = pvlib.shading.shaded_fraction1d(
        zenith, azimuth, facing - 90, tilt, collector_width=1.0, pitch=1 / x["ground_coverage"]
    )
    transmitted = pvlib.iam.physical(
        pvlib.irradiance.aoi(tilt, facing, zenith, azimuth),
        x["glass_index"],
        x["glass_extinction_per_m"],
        x["glass_thickness_m"],
    )
    cell = pvlib.temperature.faiman(
        plane["poa_global"],
        HOURS["temp_air"] + x["air_offset_kelvin"],
        HOURS["wind_speed"] * x["wind_scale"],
        x["still_heat_loss"],
        x["wind_heat_loss"],
    )
    absorbed = plane["poa_direct"] * (1 - shaded) * transmitted + plane["poa_diffuse"]
    lost = pvlib.pvsystem.pvwatts_losses(shading=0, **{name: x[name] for name in LOSS_PERCENTS})
    dc = pvlib.pvsystem.pvwatts_dc(absorbed, cell, 1.0, x["power_per_kelvin"]) * (1 - lost / 100)
    efficiency = x["inverter_efficiency"]
    return pvlib.inverter.pvwatts(dc, 1 / x["dc_ac_ratio"] / efficiency, efficiency)


def simulate(x: dict[str, float]) -> float:
    return float(_hourly(x).sum()) * DAYS_APART


def series(x: dict[str, float]) -> list[float]:
    """The yield of each day."""
    return np.bincount(HOURS["day"].astype(int) // DAYS_APART - 1, _hourly(x)).tolist()


SIMULATOR = Simulator(
    "Yearly yield of a solar array",
    "pvlib",
    [{"name": name, "low": low, "high": high} for name, (low, high) in (RANGES | LOSS_PERCENTS).items()],
    simulate,
    series=series,
)
