"""A rectangular block of equal elements."""

import math
from collections.abc import Sequence

import numpy as np

from parsem.mesh.generators.assembly import check_size, join, subdivide
from parsem.mesh.hexmesh import HexMesh

SIDES = ("x_min", "x_max", "y_min", "y_max", "z_min", "z_max")


def box(size: Sequence[float], elements: Sequence[int]) -> HexMesh:
    """From the origin to `size`, with the given number of elements along x, y and z."""
    check_size(math.prod(elements), 1)
    x, y, z = (
        subdivide(np.linspace(0, length, count + 1), 1)
        for length, count in zip(size, elements, strict=True)
    )
    coordinates = np.broadcast_arrays(
        x[None, None, :, None, None, :],
        y[None, :, None, None, :, None],
        z[:, None, None, :, None, None],
    )
    return join(np.stack(coordinates, axis=-1).reshape(-1, 2, 2, 2, 3), range(6), SIDES)
