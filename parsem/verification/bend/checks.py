"""The bend beside its reference."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from parsem.case.loading import read_tree
from parsem.verification.bend import CASE, LIMITS, REFERENCE
from parsem.verification.findings import Outcome, at_least, at_most
from parsem.verification.runner import history_of


def errors(changes: dict[str, Any]) -> tuple[float, float, float, float]:
    """The largest of the three errors at the reference's times, and the largest CFL number."""
    mesh = {"mesh.file": str(CASE.with_suffix(".msh"))}
    history = history_of(read_tree(CASE)[0], mesh | changes)
    times, _, pressure, energy, enstrophy = np.loadtxt(REFERENCE, delimiter=",", skiprows=1).T
    rows = np.isin(history["time"], times)
    return (
        abs(history["inlet.pressure"][rows] - pressure).max(),
        abs(history["kinetic_energy"][rows] / energy - 1).max(),
        abs(history["enstrophy"][rows] / enstrophy - 1).max(),
        history["cfl"].max(),
    )


def check(quick: bool) -> Iterator[Outcome]:
    for order in (5,) if quick else LIMITS:
        found = errors({"mesh.order": order})
        names = "Inlet pressure", "Kinetic energy", "Enstrophy"
        for name, error, limit in zip(names, found, LIMITS[order], strict=False):
            yield at_most(f"{name}, order {order}: error", error, limit)


def check_long_steps(quick: bool) -> Iterator[Outcome]:
    for convection in ("oifs", "linearised"):
        _, energy, _, cfl = errors({"solver.convection": convection, "time.step": 0.02})
        yield at_least(f"{convection}: CFL number", cfl, 2)
        yield at_most(f"{convection}: error of the kinetic energy", energy, 5e-3)
