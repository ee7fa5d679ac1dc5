"""Spaceflight: the peak acceleration of a four-legged lunar lander's deck at touchdown, in Earth's g.

Each leg slides against crushable honeycomb until its stroke is used up, and the feet strike, slip and lift off one by
one. The ranges are those of a touchdown study for a small robotic lander: the dispersions that guidance leaves at
engine cut-off, a slope of up to 10 degrees with a hollow or a stone under each foot, and honeycomb within 15% of its
rating. Units are kg, m, s and degrees.
"""

import math

import mujoco
import numpy as np
from mujoco.rollout import rollout

from . import Simulator

LEGS = {"front": (1, 0), "left": (0, 1), "rear": (-1, 0), "right": (0, -1)}
FACTORS = [
    # Guidance. The ground falls away along x.
    {"name": "sink rate", "low": 1.5, "high": 3.0},
    *({"name": f"drift {axis}", "distribution": "norm", "parameters": {"scale": 0.5}} for axis in "xy"),
    *({"name": f"tilt {axis}", "distribution": "norm", "parameters": {"scale": 2.5}} for axis in "xy"),
    *({"name": f"turn rate {axis}", "low": -3.0, "high": 3.0} for axis in "xyz"),
    {"name": "heading", "low": -45.0, "high": 45.0},
    # The site.
    {"name": "slope", "low": 0.0, "high": 10.0},
    *({"name": f"ground height {leg}", "low": -0.15, "high": 0.15} for leg in LEGS),
    *({"name": f"friction {leg}", "low": 0.3, "high": 1.0, "scale": "log"} for leg in LEGS),
    {"name": "soil time constant", "low": 0.01, "high": 0.02},
    {"name": "soil damping ratio", "low": 0.6, "high": 1.0},
    # The vehicle. Its centre of mass is measured from the middle of the four feet.
    {"name": "mass", "low": 600.0, "high": 750.0},
    *({"name": f"centre of mass {axis}", "low": -0.05, "high": 0.05} for axis in "xy"),
    {"name": "centre of mass z", "low": 1.1, "high": 1.4},
    *({"name": f"gyration radius {axis}", "low": 0.7, "high": 0.9} for axis in "xyz"),
    {"name": "footprint radius", "low": 1.8, "high": 2.2},
    {"name": "leg splay", "low": 20.0, "high": 35.0},
    {"name": "leg mass", "low": 5.0, "high": 9.0},
    {"name": "stroke", "low": 0.25, "high": 0.35},
    *({"name": f"crush load {leg}", "nominal": 6000.0, "percent": 15.0} for leg in LEGS),
]
STEP_SECONDS, STEPS = 0.003, 400
FILTER_STEPS = 10  # Loads are judged on a moving mean over 30 ms.
FOOT_RADIUS = 0.15
LUNAR_GRAVITY, EARTH_GRAVITY = 1.62, 9.80665


def _vector(name: str, x: dict[str, float], axes: str = "xyz") -> np.ndarray:
    return np.array([x[f"{name} {axis}"] for axis in axes])


def _text(numbers: np.ndarray) -> str:
    return " ".join(map(str, numbers))


def _model(x: dict[str, float]) -> mujoco.MjModel:
    """Each foot touches a plane of its own, which has that spot's height and friction."""
    slope, splay = math.radians(x["slope"]), math.radians(x["leg splay"])
    grounds = legs = pairs = ""
    for leg, (along, across) in LEGS.items():
        grounds += f"""<geom name="ground {leg}" type="plane" size="0 0 1" euler="0 {slope} 0"
            pos="0 0 {x[f"ground height {leg}"]}"/>"""
        legs += f"""<body pos="{along * x["footprint radius"]} {across * x["footprint radius"]} 0">
            <joint type="slide" axis="{-along * math.sin(splay)} {-across * math.sin(splay)} {math.cos(splay)}"
                range="0 {x["stroke"]}" frictionloss="{x[f"crush load {leg}"]}"/>
            <geom name="foot {leg}" size="{FOOT_RADIUS}" mass="{x["leg mass"]}"/>
        </body>"""
        pairs += f"""<pair geom1="ground {leg}" geom2="foot {leg}"
            friction="{x[f"friction {leg}"]} {x[f"friction {leg}"]} 0 0 0"/>"""
    centre, inertia = _text(_vector("centre of mass", x)), _text(x["mass"] * _vector("gyration radius", x) ** 2)
    return mujoco.MjModel.from_xml_string(f"""<mujoco>
        <compiler angle="radian"/>
        <size memory="200K"/>
        <option timestep="{STEP_SECONDS}" gravity="0 0 {-LUNAR_GRAVITY}" cone="elliptic"/>
        <default>
            <geom contype="0" conaffinity="0"/>
            <joint solimpfriction="0.999 0.999 0.001" solreffriction="0.006 1"
                solimplimit="0.999 0.999 0.001" solreflimit="0.01 1"/>
            <pair solref="{x["soil time constant"]} {x["soil damping ratio"]}" solimp="0.99 0.99 0.001"/>
        </default>
        <worldbody>
            {grounds}
            <body euler="{_text(np.radians([x["tilt x"], x["tilt y"], x["heading"]]))}">
                <freejoint/>
                <inertial pos="{centre}" mass="{x["mass"]}" diaginertia="{inertia}"/>
                <site name="deck" pos="0 0 1.8"/>
                {legs}
            </body>
        </worldbody>
        <contact>{pairs}</contact>
        <sensor><accelerometer site="deck"/></sensor>
    </mujoco>""")


def simulate(x: dict[str, float]) -> float:
    model = _model(x)
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    gaps = [
        mujoco.mj_geomDistance(model, data, *pair, 10.0, None)
        for pair in zip(model.pair_geom1, model.pair_geom2, strict=True)
    ]
    data.qpos[2] -= min(gaps) / math.cos(math.radians(x["slope"]))  # Start as the first foot touches.
    data.qvel[:6] = x["drift x"], x["drift y"], -x["sink rate"], *np.radians(_vector("turn rate", x))
    start = np.concatenate([[0.0], data.qpos, data.qvel])
    _, (accelerations,) = rollout(model, data, start, nstep=STEPS)
    if data.warning.number.any():  # MuJoCo only warns when it diverges.
        raise RuntimeError("the simulation diverged")
    filtered = np.lib.stride_tricks.sliding_window_view(accelerations, FILTER_STEPS, axis=0).mean(axis=-1)
    return float(np.linalg.norm(filtered, axis=1).max()) / EARTH_GRAVITY


SIMULATOR = Simulator("Peak acceleration of a lunar lander at touchdown", "mujoco-core", FACTORS, simulate)
