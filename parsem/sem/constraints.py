"""Where the velocity is not free: nodes that are held, and nodes that slide."""

from collections.abc import Sequence

import numpy as np

from parsem.arrays import Flags, Floats
from parsem.errors import InputError, format_point
from parsem.kernels.nodal import project_nodes
from parsem.parallel.collective import shared_errors
from parsem.sem.space import Space
from parsem.sem.surface import Surface

# Normals within the first angle are one plane, up to the rounding in a mesh file. Normals that
# differ by less than the second, within one boundary, are the facets of a curved surface.
SAME_PLANE, DISTINCT_PLANES = np.radians(0.5), np.radians(25)


def count_at_nodes(space: Space, surfaces: Sequence[Surface]) -> Floats:
    """How many of the surfaces each node lies on, whichever rank has the face. Collective."""
    count = np.zeros(space.numbering.size)
    for surface in surfaces:
        marks = np.zeros_like(count)
        marks[surface.nodes] = 1
        count += space.exchange.assemble(marks) > 0
    return count


def _normal_products(plane: Surface) -> Floats:
    """(node, 3, 3) the mean of n nᵀ over the faces at a node, zero off the surface."""
    space = plane.space
    normals = plane.vector_areas / plane.areas[..., None]
    products = np.zeros((space.numbering.size, 3, 3))
    np.add.at(products, plane.nodes, normals[..., :, None] * normals[..., None, :])
    traces = np.einsum("nii->n", space.exchange.assemble(products))
    on_plane = np.flatnonzero(traces)
    products[on_plane] /= traces[on_plane, None, None]
    spread = np.linalg.eigvalsh(products[on_plane])[:, 1]
    faceted = (spread > np.sin(SAME_PLANE / 2) ** 2) & (spread < np.sin(DISTINCT_PLANES / 2) ** 2)
    curved = np.linalg.norm(normals - normals[:, :1, :1], axis=-1) > SAME_PLANE
    with shared_errors(space.comm):
        for node in [*plane.nodes[curved][:1], *on_plane[faceted][:1]]:
            raise InputError(
                f"boundary.{plane.name}: a symmetry boundary must be flat, and this one bends "
                f"near {format_point(space.points[node])} m."
            )
    return products


class Constraints:
    """The projection onto the velocities that vanish on `held`, are tangent to `planes`, and
    cross the surfaces `normal` at right angles."""

    def __init__(
        self,
        space: Space,
        held: Sequence[Surface],
        planes: Sequence[Surface],
        normal: Sequence[Surface],
    ) -> None:
        self.free: Flags = count_at_nodes(space, held) == 0
        self._fixed = np.flatnonzero(~self.free)
        self._sliding = np.flatnonzero(self.free & (count_at_nodes(space, [*planes, *normal]) > 0))
        products = np.zeros((len(self._sliding), 3, 3))
        for plane in planes:
            products += _normal_products(plane)[self._sliding]
        for surface in normal:
            n = surface.nodal_normals()[self._sliding]
            products += np.eye(3) * n.any(axis=1)[:, None, None] - n[:, :, None] * n[:, None, :]
        # Where surfaces meet, the node keeps only the directions that all of them allow.
        strengths, directions = np.linalg.eigh(products)
        kept = directions * (strengths < 4 * np.sin(SAME_PLANE / 2) ** 2)[:, None, :]
        self._projectors = np.ascontiguousarray(kept @ kept.swapaxes(1, 2))

    def apply(self, field: Floats) -> None:
        """In place, on a velocity or a load."""
        project_nodes(self._fixed, self._sliding, self._projectors, field)

    def slide(self, field: Floats) -> None:
        """As `apply`, for a field that is already zero on the held nodes."""
        if len(self._sliding):
            project_nodes(self._fixed[:0], self._sliding, self._projectors, field)
