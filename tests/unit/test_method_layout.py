"""The method's parts are composed, not stacked, and its saved fields can be renamed."""

import importlib
import inspect
import pkgutil
from dataclasses import dataclass
from typing import Annotated

import numpy as np

import cmm.method
from cmm.method.arrays import Floats
from cmm.method.saved import Saved, saved_as


def classes_of_the_method():
    for found in pkgutil.walk_packages(cmm.method.__path__, "cmm.method."):
        members = inspect.getmembers(importlib.import_module(found.name), inspect.isclass)
        yield from (kind for _, kind in members if kind.__module__ == found.name)


def test_no_class_has_more_than_two_ancestors_of_ours():
    ancestors = {
        kind.__qualname__: [base.__name__ for base in kind.__mro__[1:] if base.__module__.startswith("cmm.")]
        for kind in classes_of_the_method()
    }
    assert ancestors["Calibrated"] == ["Rule"]
    assert {name: bases for name, bases in ancestors.items() if len(bases) > 2} == {}


@dataclass
class Part:
    values: Annotated[Floats, saved_as("v")]


class Before(Saved):
    count: Annotated[int, saved_as("n")]
    parts: Annotated[list[Part], saved_as("p")]
    cache: int


class After(Saved):
    size: Annotated[int, saved_as("n")]
    pieces: Annotated[list[Part], saved_as("p")]


def test_a_renamed_attribute_reads_what_was_saved_under_its_key():
    before, after = Before(), After()
    before.count, before.parts, before.cache = 3, [Part(np.array([0.1, np.inf]))], 7
    saved = before.save()
    assert (set(saved), set(saved["p"][0])) == ({"n", "p"}, {"v"})
    after.restore(saved)
    assert (after.size, after.pieces[0].values.tolist()) == (3, [0.1, np.inf])
