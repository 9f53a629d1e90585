"""From a vessel to quadratic tetrahedra: remesh its surface, fill that, and improve the cells."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from parsem.arrays import Floats, Integers
from parsem.errors import InputError, format_point
from parsem.mesh.cells import CellMesh
from parsem.mesh.conversion import to_hexahedra
from parsem.mesh.filling.tetrahedra.alignment import aligned
from parsem.mesh.filling.tetrahedra.distortion import EDGES
from parsem.mesh.filling.tetrahedra.projection import Projection
from parsem.mesh.filling.tetrahedra.reconnection import reconnected
from parsem.mesh.filling.tetrahedra.remeshing import coarsened, remeshed
from parsem.mesh.filling.tetrahedra.sizing import Sizes
from parsem.mesh.filling.tetrahedra.smoothing import bent, smoothed
from parsem.mesh.filling.tetrahedra.solid import Solid
from parsem.mesh.hexmesh import HexMesh
from parsem.mesh.quality import scaled_jacobian_range
from parsem.mesh.splitting import split_cells
from parsem.mesh.surface.crossings import crossing_error, crossings
from parsem.mesh.surface.gmsh_filling import fill_volume
from parsem.mesh.surface.patches import divided
from parsem.mesh.surface.shell import Shell, length, pair_keys
from parsem.mesh.surface.vessel import Vessel

# The wall keeps creases sharper than this, in degrees, unless closer together than this, in edges.
CREASE_ANGLE, NARROWEST_PATCH = 50, 0.2
# How far a curved triangle may stray from the surface, in edge lengths as first asked for.
STRAY = 0.06
# The least share of their first length that edges keep: for a closer fit, and for a valid mesh.
# A sharp crease would draw ever shorter edges, and those set the time step.
FOR_FIT, FOR_VALIDITY = 0.55, 0.25
# For each round of improvement: the share of cells that may be replaced, and how far wall nodes may
# slide, in edge lengths. Short slides come last, as a node that leaves the wall is put back on it.
ROUNDS = ((0.15, 0.05), (0.1, 0.15), (0.05, 0.15), (0.03, 0.1), (0.02, 0.05), (0.01, 0.02))
# A mesh whose least scaled Jacobian is lower is made again, finer at those places.
GOOD_ENOUGH, ATTEMPTS = 0.2, 3


@dataclass(frozen=True)
class Tetrahedra:
    points: Floats
    cells: Integers
    """(cell, 10) in VTK's order."""
    boundaries: dict[str, Integers]
    """For each name, (face, 6) triangles that face outwards."""

    def hexahedra(self) -> HexMesh:
        faces = {name: [block[:, :3]] for name, block in self.boundaries.items()}
        return to_hexahedra(CellMesh(self.points, {"tetra10": self.cells}, faces))

    def edge_lengths(self) -> Floats:
        """(cell, 6) from corner to corner."""
        return length(
            self.points[self.cells[:, EDGES[:, 0]]] - self.points[self.cells[:, EDGES[:, 1]]]
        )

    def qualities(self) -> Floats:
        """The least scaled Jacobian in each cell's hexahedra, which may be tangled."""
        apart = np.arange(4 * len(self.cells))  # only the shapes matter, not how they are joined
        pieces = split_cells(self.points, {"tetra10": self.cells}, apart)
        return scaled_jacobian_range(pieces.geometry)[:, 0].reshape(-1, 4).min(axis=1)


def _strays(skin: Shell, project: Projection, sizes: Sizes) -> Floats:
    """Points of the surface that the curved triangles miss by too much."""
    middles = project.middles(skin)[skin.edge_of_side].reshape(-1, 3, 3)
    # Quadratic interpolation, to the centres of the three quarters at a triangle's corners.
    corners = (3 * skin.corners - skin.corners.sum(axis=1, keepdims=True)) / 9
    beside = middles + np.roll(middles, 1, axis=1)
    points = (corners + 4 * beside / 9 + np.roll(middles, -1, axis=1) / 9).reshape(-1, 3)
    found = project(points, pair_keys(skin.patches, skin.patches).repeat(3))
    return found[length(found - points) > STRAY * sizes.unreduced(found)]


def _fitted(skin: Shell, sizes: Sizes, project: Projection) -> Shell:
    """Remesh, and again more finely where the triangles miss the surface or cut each other."""
    for _ in range(5):
        skin = aligned(remeshed(skin, project, sizes), project)
        closer = sizes.reduce(_strays(skin, project, sizes), FOR_FIT)
        parted = sizes.reduce(crossings(skin)[0], FOR_VALIDITY)
        if not (closer or parted):
            break
    if len(places := crossings(skin)[0]):
        raise crossing_error(places[0])
    return skin


def _filled(skin: Shell, names: list[str], sizes: Sizes, project: Projection) -> Tetrahedra:
    inner, tetrahedra = fill_volume(skin)
    points = np.concatenate([skin.points, project.middles(skin), inner])
    tetrahedra[tetrahedra >= len(skin.points)] += len(skin.edges)
    solid = Solid(skin, points, sizes(points), tetrahedra)
    for share, slide in ROUNDS:
        solid = smoothed(reconnected(solid, share), project, slide)
    faces = np.c_[skin.triangles, len(skin.points) + skin.edge_of_side.reshape(-1, 3)]
    labels = np.array(names)[skin.patches]
    return Tetrahedra(*bent(solid), {name: faces[labels == name] for name in names})


def _creased(vessel: Vessel, sizes: Sizes) -> tuple[Shell, list[str]]:
    """The shell with its wall divided along creases, and the boundary that each patch is in."""
    shell = vessel.shell
    wall = shell.subset(shell.patches == 0)
    pieces = divided(wall, CREASE_ANGLE, NARROWEST_PATCH * sizes(wall.corners.mean(axis=1))).patches
    patches = shell.patches + pieces.max()
    patches[shell.patches == 0] = pieces
    return replace(shell, patches=patches), vessel.names[:1] * pieces.max() + vessel.names


def fill_with_tetrahedra(
    vessel: Vessel, size: float, layers: int, progress: Callable[[str], None]
) -> Tetrahedra:
    """`size` is the length of edges, in local radii."""
    sizes = Sizes(vessel.shell, vessel.rims, size)
    shell, names = _creased(vessel, sizes)
    project = Projection(shell)
    progress("remeshing the wall")
    skin = coarsened(shell, project, sizes)
    attempts = []
    for _ in range(ATTEMPTS):
        skin = _fitted(skin, sizes, project)
        mesh = _filled(skin, names, sizes, project)
        qualities, centres = mesh.qualities(), mesh.points[mesh.cells].mean(axis=1)
        attempts.append((qualities.min(), centres[qualities.argmin()], mesh))
        if not sizes.reduce(centres[qualities < GOOD_ENOUGH], FOR_VALIDITY):
            break
    quality, place, mesh = max(attempts, key=lambda attempt: attempt[0])
    if quality <= 0:
        raise InputError(
            f"its cells stay tangled near {format_point(place)}. "
            "Smooth the surface there, or ask for a smaller size."
        )
    return mesh
