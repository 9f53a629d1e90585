"""The table `mesh.generate`: one section for each mesh generator."""

from parsem.case.shapes.basic import Bend, Box, Pipe, Shape
from parsem.case.shapes.junctions import Shunt, TJunction

__all__ = ["SHAPES", "Shape"]

SHAPES: dict[str, type[Shape]] = {
    "box": Box,
    "pipe": Pipe,
    "bend": Bend,
    "t-junction": TJunction,
    "shunt": Shunt,
}
