"""From loose triangles to a closed vessel with named, flat openings."""

from dataclasses import dataclass, replace

import numpy as np

from parsem.arrays import Floats, Integers
from parsem.mesh.caps import WALL
from parsem.mesh.filling.tetrahedra.sizing import Sizes
from parsem.mesh.surface.cleaning import cleaned
from parsem.mesh.surface.openings import capped, extended, ordered_openings, without_caps
from parsem.mesh.surface.patches import divided
from parsem.mesh.surface.rims import check_no_holes, facing_outwards, with_flat_rims
from parsem.mesh.surface.shell import Shell

# The wall keeps creases sharper than this, in degrees, unless closer together than this, in edges.
CREASE_ANGLE, NARROWEST_PATCH = 50, 0.2


@dataclass(frozen=True)
class Vessel:
    shell: Shell
    """Closed, and facing outwards."""
    names: list[str]
    """The boundary that each patch belongs to."""
    sizes: Sizes
    notes: list[str]
    """What the user may not expect."""

    def wall_area(self) -> float:
        return float(self.shell.areas[np.array(self.names)[self.shell.patches] == WALL].sum())


def prepare_vessel(points: Floats, triangles: Integers, size: float, extension: float) -> Vessel:
    """`size` is in local radii, and `extension` in each opening's diameters."""
    shell = cleaned(points, triangles)
    check_no_holes(shell)
    wall, notes = with_flat_rims(facing_outwards(without_caps(shell)))
    rims = ordered_openings(wall)
    if len(rims) == 1:
        notes.append("It has only one opening. Cut any other end of the vessel off with a plane.")
    if extension > 0:
        for index, rim in enumerate(rims):
            wall, rims[index] = extended(wall, rim, extension)
    shell = wall
    for number, rim in enumerate(rims, start=1):
        shell = capped(shell, rim, patch=number)
    sizes = Sizes(shell, rims, size)
    pieces = divided(wall, CREASE_ANGLE, NARROWEST_PATCH * sizes(wall.corners.mean(axis=1))).patches
    shell = replace(shell, patches=np.r_[pieces, pieces.max() + shell.patches[len(pieces) :]])
    names = [WALL] * (pieces.max() + 1) + [f"opening{n + 1}" for n in range(len(rims))]
    return Vessel(shell, names, sizes, notes)
