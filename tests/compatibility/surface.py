"""The public surface as data: the library's signatures, the commands' flags, the routes and the job's keys."""

import argparse
import inspect
from unittest.mock import Mock

import cmm
from cmm_api.app import create_app
from cmm_cli.arguments import parser

DUNDERS = ("__init__", "__getitem__", "__enter__", "__exit__")


def _parameters(function):
    return {
        name: {
            "position": None if parameter.kind is parameter.KEYWORD_ONLY else position,
            "default": "required" if parameter.default is parameter.empty else repr(parameter.default),
        }
        for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items())
    }


def library():
    found = {}
    for name in cmm.__all__:
        if not inspect.isclass(exported := getattr(cmm, name)):
            found[name] = _parameters(exported)
            continue
        for member, value in vars(exported).items():
            public = not member.startswith("_") or member in DUNDERS
            # Users are handed a Result, and never make one.
            if public and (name, member) != ("Result", "__init__"):
                found[f"{name}.{member}"] = _parameters(value) if inspect.isfunction(value) else {}
    return found


def commands():
    (listed,) = (action for action in parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        name: {
            flag: {
                "takes_value": action.nargs != 0,
                "default": "required" if action.required else "cores" if "core" in action.help else str(action.default),
            }
            for action in command._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, command in listed.choices.items()
    }


def _openapi():
    return create_app(Mock(), Mock(), {}, None).openapi()


def routes():
    return {
        f"{method.upper()} {path}": {
            parameter["name"]: {
                "in": parameter["in"],
                "default": "required" if parameter["required"] else parameter["schema"].get("default"),
            }
            for parameter in operation.get("parameters", [])
        }
        | {"answers": dict.fromkeys(operation["responses"], True)}
        for path, operations in _openapi()["paths"].items()
        for method, operation in operations.items()
    }


def job_keys():
    schemas = _openapi()["components"]["schemas"]
    return {name: dict.fromkeys(schemas[name]["properties"], True) for name in ("Job", "Factor", "Tests", "Thresholds")}


PARTS = {"library": library, "commands": commands, "routes": routes, "job": job_keys}
