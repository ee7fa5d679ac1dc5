"""Factor screening with the Controlled Morris Method.

`screen` finds which inputs of a Python function matter, given a `Job`, and returns a `Result`. `Screening` does the
same for a scheduler of your own, `analyze` for runs that were made elsewhere, and `Client` on a running service.
Only the names in `__all__` are public. Everything in submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from cmm.version import __version__ as __version__

if TYPE_CHECKING:
    from cmm.client import Client, ServiceError
    from cmm.job import Factor, Job
    from cmm.library import Interrupted, screen
    from cmm.offline import analyze
    from cmm.result import Result
    from cmm.screening import Run, Screening

__all__ = ["Client", "Factor", "Interrupted", "Job", "Result", "Run", "Screening", "ServiceError", "analyze", "screen"]

# Loaded on first use, so that `import cmm` does not wait for numpy.
_MODULES = {
    "Client": "client",
    "ServiceError": "client",
    "Factor": "job",
    "Job": "job",
    "Interrupted": "library",
    "screen": "library",
    "Result": "result",
    "Run": "screening",
    "Screening": "screening",
    "analyze": "offline",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'cmm' has no attribute {name!r}")
    return getattr(import_module(f"cmm.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
