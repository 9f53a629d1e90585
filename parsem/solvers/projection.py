"""Fischer's projection: the best first guess for A x = b from earlier solutions.

The basis is orthonormal in the A inner product, so the guess has the coefficients Xᵀb
(Fischer, Comput. Methods Appl. Mech. Eng. 163, 1998).
"""

import numpy as np

from parsem.arrays import Floats
from parsem.parallel.collective import Comm, total


class Projection:
    """Call `guess`, solve for the remainder, then call `absorb`. Both are collective."""

    def __init__(self, comm: Comm, size: int, capacity: int = 16) -> None:
        self._comm = comm
        self.count = 0
        self.basis, self.images = np.zeros((2, capacity, size))
        """The vectors X, and A X."""
        self.recent = np.zeros((capacity // 2, capacity))
        """The latest solutions in terms of the basis, newest first."""
        self._coefficients = np.zeros(0)

    def guess(self, right_side: Floats, out: Floats) -> None:
        """Write the guess to `out`, and replace the right side by what the guess leaves."""
        basis, images = self.basis[: self.count], self.images[: self.count]
        self._coefficients = total(self._comm, basis @ right_side)
        np.dot(self._coefficients, basis, out=out)
        right_side -= self._coefficients @ images

    def absorb(self, remainder: Floats, image: Floats) -> None:
        """Extend the basis by the solver's addition to the guess, given with its product by A."""
        count = self.count
        basis, images = self.basis[:count], self.images[:count]
        products = total(self._comm, np.append(basis @ image, remainder @ image))
        overlaps, square = products[:-1], products[-1]
        new_square = square - overlaps @ overlaps
        self.recent = np.roll(self.recent, 1, axis=0)
        self.recent[0] = 0
        self.recent[0, :count] = self._coefficients + overlaps
        if new_square > 1e-6 * square:
            self.recent[0, count] = length = np.sqrt(new_square)
            self.basis[count] = (remainder - overlaps @ basis) / length
            self.images[count] = (image - overlaps @ images) / length
            self.count += 1
        if self.count == len(self.basis):
            self._keep_recent()

    def _keep_recent(self) -> None:
        """Shrink to the span of the latest solutions. Starting afresh would cost a slow step."""
        rotation, triangle = np.linalg.qr(self.recent.T)
        self.count = len(self.recent)
        self.basis[: self.count] = rotation.T @ self.basis
        self.images[: self.count] = rotation.T @ self.images
        self.recent[:] = 0
        self.recent[:, : self.count] = triangle.T
