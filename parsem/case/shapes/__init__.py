"""The table `mesh.generate`: one section for each mesh generator."""

from parsem.case.shapes.basic import Bend, Box, Pipe, Shape
from parsem.case.shapes.junctions import Shunt, TJunction, YJunction
from parsem.case.shapes.revolved import Revolution, Stenosis

__all__ = ["SHAPES", "Shape"]

SHAPES: dict[str, type[Shape]] = {
    "box": Box,
    "pipe": Pipe,
    "bend": Bend,
    "stenosis": Stenosis,
    "revolution": Revolution,
    "t-junction": TJunction,
    "y-junction": YJunction,
    "shunt": Shunt,
}
