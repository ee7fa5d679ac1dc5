"""Every public name explains its arguments, and has an example that runs."""

import doctest
import inspect
import re

import pytest

import cmm
from tests.support.cluster import Cluster

SERVED = ("Client", "ServiceError")


def run_example(name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(getattr(cmm, name)), {"cmm": cmm}, name, None, None)
    outcome = doctest.DocTestRunner().run(example)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def undocumented_arguments(function, docstring):
    names = set(inspect.signature(function).parameters) - {"self"}
    return names - set(re.findall(r"^(\w+)(?: : .*)?$", docstring.partition("Parameters\n---")[2], re.MULTILINE))


@pytest.mark.parametrize("name", cmm.__all__)
def test_every_argument_is_explained_and_every_method_shown(name):
    public = getattr(cmm, name)
    docstring = inspect.getdoc(public)
    if "Attributes\n---" not in docstring and name != "Result":  # users are handed those, and never make one
        assert undocumented_arguments(public, docstring) == set()
    for member, value in vars(public).items() if inspect.isclass(public) else ():
        if not member.startswith("_") and isinstance(value, property | type(run_example)):
            assert f".{member}" in docstring.partition("Examples\n---")[2]
            assert value.__doc__
            assert isinstance(value, property) or undocumented_arguments(value, inspect.getdoc(value)) == set()


@pytest.mark.parametrize("name", [name for name in cmm.__all__ if name not in SERVED])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_example(name)


def test_the_clients_examples_run(tmp_path, monkeypatch):
    with Cluster(tmp_path) as cluster:
        monkeypatch.setenv("CMM_URL", cluster.serve("--workers", 1).url)
        monkeypatch.delenv("CMM_TOKEN", raising=False)
        monkeypatch.setattr("cmm.client.PAGE", 5)
        for name in SERVED:
            run_example(name)
