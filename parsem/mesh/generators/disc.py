"""The cross-section of a vessel: a rounded square core inside rings of elements (an O-grid)."""

from dataclasses import dataclass

import numpy as np

from parsem.arrays import Floats
from parsem.mesh.generators.assembly import subdivide

CORE_HALF_WIDTH = 0.42
# Bulging the core's sides opens its corners from 90° towards the 120° of three equal elements.
CORE_BULGE = 0.2


@dataclass(frozen=True)
class Disc:
    core: int
    """Elements along a side of the core, and so a quarter of those round the wall."""
    layers: int
    """Rings between the core and the wall."""
    grading: float
    """The thickness of a ring over that of the next one outwards."""

    def quadrilaterals(self, order: int) -> Floats:
        """(element, j, i, 2) on the unit disc. In the rings i runs outwards, to the wall."""
        across = subdivide(np.linspace(-1, 1, self.core + 1), order)
        edges = np.cumsum([0, *self.grading ** -np.arange(self.layers, dtype=float)])
        outwards = subdivide(edges / edges[-1], order)[None, :, None, :]
        a, b = across[None, :, None, :], across[:, None, :, None]
        ring = (1 - outwards) * _core(np.ones(1), b) + outwards * np.exp(0.25j * np.pi * b)
        blocks = [_core(a, b), ring, 1j * ring, -ring, -1j * ring]
        points = np.concatenate([block.reshape(-1, order + 1, order + 1) for block in blocks])
        return np.stack([points.real, points.imag], axis=-1)


def _core(a: Floats, b: Floats) -> np.ndarray:
    """The square [-1, 1]² mapped to the core, as complex numbers x + iy."""
    x, y = a * (1 + CORE_BULGE * (1 - b**2)), b * (1 + CORE_BULGE * (1 - a**2))
    return CORE_HALF_WIDTH * (x + 1j * y)
