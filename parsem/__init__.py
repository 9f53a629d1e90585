"""parsem: parallel spectral elements for pulsatile blood flow.

The names in `__all__` are the whole Python API. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from parsem.errors import InputError, SolutionError
from parsem.version import __version__ as __version__

if TYPE_CHECKING:
    from parsem.case.loading import build_case, load_case
    from parsem.output.history_file import read_history
    from parsem.output.results import Results
    from parsem.simulation import Simulation

__all__ = [
    "InputError",
    "Results",
    "Simulation",
    "SolutionError",
    "build_case",
    "load_case",
    "read_history",
]

# Loaded on first use, so that `import parsem` starts neither MPI nor the BLAS threads.
_HOMES = {
    "Results": "parsem.output.results",
    "Simulation": "parsem.simulation",
    "build_case": "parsem.case.loading",
    "load_case": "parsem.case.loading",
    "read_history": "parsem.output.history_file",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'parsem' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)
