"""The bend beside its reference."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from parsem.case.loading import read_tree
from parsem.mesh.filling.faces import face_grids, face_triangles, faces_of
from parsem.mesh.filling.recipe import Recipe
from parsem.mesh.hexmesh import HexMesh
from parsem.mesh.readers import read_mesh_file
from parsem.parallel.collective import from_root
from parsem.verification.bend import CASE, LIMITS, REFERENCE
from parsem.verification.findings import Outcome, at_least, at_most
from parsem.verification.runner import history_of, ranks, without_mesher

MESH = CASE.with_suffix(".msh")


def errors(
    changes: dict[str, Any], mesh: HexMesh | None = None
) -> tuple[float, float, float, float]:
    """The largest of the three errors at the reference's times, and the largest CFL number."""
    history = history_of(read_tree(CASE)[0], {"mesh.file": str(MESH)} | changes, mesh)
    times, _, pressure, energy, enstrophy = np.loadtxt(REFERENCE, delimiter=",", skiprows=1).T
    rows = np.isin(history["time"], times)
    return (
        abs(history["inlet.pressure"][rows] - pressure).max(),
        abs(history["kinetic_energy"][rows] / energy - 1).max(),
        abs(history["enstrophy"][rows] / enstrophy - 1).max(),
        history["cfl"].max(),
    )


def _within_limits(order: int, mesh: HexMesh | None = None) -> Iterator[Outcome]:
    found = errors({"mesh.order": order}, mesh)
    names = "Inlet pressure", "Kinetic energy", "Enstrophy"
    for name, error, limit in zip(names, found, LIMITS[order], strict=False):
        yield at_most(f"{name}, order {order}: error", error, limit)


def check(quick: bool) -> Iterator[Outcome]:
    for order in (5,) if quick else LIMITS:
        yield from _within_limits(order)


def _remeshed(order: int) -> HexMesh:
    """From triangles on the wall of the bend's own mesh."""
    from parsem.mesh.filling.fill import fill_vessel
    from parsem.mesh.surface.vessel import prepare_vessel

    own = read_mesh_file(MESH, None).mesh
    wall = faces_of(own.geometry)[own.labels == own.names.index("wall")]
    points = face_triangles(face_grids(wall, 5)).reshape(-1, 3)
    vessel = prepare_vessel(points, np.arange(len(points)).reshape(-1, 3), extension=0)
    mesh = fill_vessel(vessel, Recipe(order=order), lambda line: None).mesh
    return replace(mesh, names=("wall", "inlet", "outlet"))


def check_from_surface(quick: bool) -> Iterator[Outcome]:
    yield from without_mesher() or _within_limits(5, from_root(ranks(), lambda: _remeshed(5)))


def check_long_steps(quick: bool) -> Iterator[Outcome]:
    for convection in ("oifs", "linearised"):
        _, energy, _, cfl = errors({"solver.convection": convection, "time.step": 0.02})
        yield at_least(f"{convection}: CFL number", cfl, 2)
        yield at_most(f"{convection}: error of the kinetic energy", energy, 5e-3)
