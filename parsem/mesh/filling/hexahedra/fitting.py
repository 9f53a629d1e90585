"""The stages by which a laid-out mesh is untangled, curved and brought to the wall."""

import numpy as np

from parsem.arrays import Floats
from parsem.mesh.filling.hexahedra.blocks import Blocks
from parsem.mesh.filling.hexahedra.relaxation import Relaxation
from parsem.mesh.filling.hexahedra.trouble import NoHexahedra
from parsem.mesh.quality import scaled_jacobian_range
from parsem.mesh.surface.rims import Rim
from parsem.mesh.surface.shell import length
from parsem.mesh.surface.smooth_wall import SmoothWall

# The scaled Jacobian below which an element gets further work, and that which it must reach.
GOOD, LEAST = 0.3, 0.21
# The wall's stiffness and the rounding ε, stage by stage: a loose wall lets elements unfold.
UNTANGLING = ((3, 0.5), (10, 0.3), (30, 0.1), (100, 0.03))
STIFF, SHARP = 300, 0.02


def _check(blocks: Blocks, qualities: Floats, least: float, reason: str) -> Blocks:
    if (bad := qualities < least).any():
        centres = blocks.geometry[bad].mean(axis=(1, 2, 3))
        raise NoHexahedra(reason, centres[np.argsort(qualities[bad])])
    return blocks


def _mend(work: Relaxation, stiffness: float, turns: int) -> None:
    """Give the worst elements more weight, and let them be of any length that suits their angles."""
    for _ in range(turns):
        jacobians = work.scaled_jacobians()
        if not (bad := jacobians.min(axis=1) < GOOD).any():
            return
        low = (jacobians < GOOD) & (jacobians > 0)
        work.weights[jacobians < GOOD] *= 2
        work.lengths[low] = np.sqrt(work.lengths * length(work.tangents()))[low]
        work.relax(4, stiffness, SHARP, work.near(bad, rings=1), sweeps=3)


class Fitting:
    def __init__(self, wall: SmoothWall, rims: list[Rim]) -> None:
        self._wall, self._rims = wall, rims

    def untangled(self, blocks: Blocks) -> Blocks:
        """Straight-sided elements, with their vertices on the wall."""
        work = Relaxation(blocks, self._wall, self._rims, samples=2)
        for stiffness, rounding in UNTANGLING:
            work.relax(8, stiffness, rounding, sweeps=3)
        for _ in range(2):
            if (tangled := work.scaled_jacobians().min(axis=1) < 0.05).any():
                for stiffness, rounding in ((0.5, 1), *UNTANGLING):
                    work.relax(12, stiffness, rounding, work.near(tangled, rings=2), sweeps=3)
        _mend(work, UNTANGLING[-1][0], turns=3)
        return _check(work.blocks, work.scaled_jacobians().min(axis=1), 0, "elements stay tangled")

    def curved(self, blocks: Blocks, stiffnesses: tuple[float, ...] = (30, 100, STIFF)) -> Blocks:
        work = Relaxation(blocks, self._wall, self._rims, samples=3)
        for stiffness in stiffnesses:
            work.relax(3, stiffness, SHARP)
        _mend(work, STIFF, turns=4)
        return work.blocks

    def finished(self, blocks: Blocks) -> Blocks:
        """Sound between the nodes too."""
        blocks = self.curved(blocks, (STIFF, STIFF))
        if scaled_jacobian_range(blocks.geometry).min() < GOOD:
            work = Relaxation(blocks, self._wall, self._rims, samples=5)
            _mend(work, STIFF, turns=6)
            blocks = work.blocks
        return _check(
            blocks, scaled_jacobian_range(blocks.geometry)[:, 0], LEAST, "elements stay skewed"
        )
