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

    def across(self, order: int) -> Floats:
        """(element, node) from -1 to 1 along a side of the core."""
        return subdivide(np.linspace(-1, 1, self.core + 1), order)

    def outwards(self, order: int) -> Floats:
        """(ring, node) from 0 at the core to 1 at the wall."""
        edges = np.cumsum([0, *self.grading ** -np.arange(self.layers, dtype=float)])
        return subdivide(edges / edges[-1], order)

    def quadrilaterals(self, order: int) -> Floats:
        """(element, j, i, 2) on the unit disc. In the rings i runs outwards, to the wall."""
        across, outwards = self.across(order), self.outwards(order)[None, :, None, :]
        a, b = across[None, :, None, :], across[:, None, :, None]
        ring = (1 - outwards) * core_point(np.ones(1), b) + outwards * np.exp(0.25j * np.pi * b)
        blocks = [core_point(a, b), ring, 1j * ring, -ring, -1j * ring]
        points = np.concatenate([block.reshape(-1, order + 1, order + 1) for block in blocks])
        return np.stack([points.real, points.imag], axis=-1)


def core_point(a: Floats, b: Floats) -> np.ndarray:
    """The square [-1, 1]² mapped to the core, as complex numbers x + iy."""
    x, y = a * (1 + CORE_BULGE * (1 - b**2)), b * (1 + CORE_BULGE * (1 - a**2))
    return CORE_HALF_WIDTH * (x + 1j * y)
