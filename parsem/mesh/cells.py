"""A mesh as files hold it: points, cells that list them, and named faces."""

from dataclasses import dataclass

from parsem.arrays import Floats, Integers


@dataclass(frozen=True)
class CellMesh:
    points: Floats
    """(point, 3)"""
    cells: dict[str, Integers]
    """The volume cells by meshio's name for their kind, with nodes in VTK's order."""
    boundaries: dict[str, list[Integers]]
    """For each name, blocks (face, 3 or 4) of the corner points of its faces."""
