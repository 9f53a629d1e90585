"""Bodies of revolution, with true steps in their diameter.

At a step the whole section of the narrow side goes on into the wide side, inside further rings.
Its wall layers then lie in the shear layer of the jet.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from parsem.arrays import Floats
from parsem.mesh.generators.assembly import check_size, join, subdivide
from parsem.mesh.generators.disc import Disc
from parsem.mesh.generators.pipe import NAMES
from parsem.mesh.generators.profile import Stretch
from parsem.mesh.generators.spacing import elements_passed, even_edges, graded
from parsem.mesh.hexmesh import HexMesh

# Neighbouring rings on the face of a step differ in thickness by about this share.
RING_GROWTH = 0.5
INLET, OUTLET, WALL = range(3)


def _annulus(ratio: float, disc: Disc) -> Floats:
    """The outer radii of the rings that fill a step from `ratio` to 1, fine at both its edges."""
    radii = np.linspace(ratio, 1, 1000)
    sizes = np.ones_like(radii)
    sizes[[0, -1]] = disc.wall_layer * ratio, disc.wall_layer
    return even_edges(radii, elements_passed(radii, graded(radii, sizes, RING_GROWTH)))[1:]


def _ring_edges(stretches: Sequence[Stretch], disc: Disc) -> list[Floats]:
    """For each stretch, (end, ring edge, 2) the edges at its two ends, as `Disc.ring_edges`."""
    radii = [stretch.radius(stretch.knots[[0, -1]]) for stretch in stretches]
    # For each end on the wide side of a step: the stretch on its narrow side, and their ratio.
    narrow_side: dict[tuple[int, int], tuple[int, float]] = {}
    counts = [0]
    for number, (before, after) in enumerate(pairwise(radii)):
        ratio = min(before[1], after[0]) / max(before[1], after[0])
        added = len(_annulus(ratio, disc))
        if after[0] > before[1]:
            narrow_side[number + 1, 0] = number, ratio
            counts.append(counts[-1] + added)
        else:
            narrow_side[number, 1] = number + 1, ratio
            counts.append(counts[-1] - added)

    edges: dict[int, Floats] = {}
    for number in np.argsort(counts).tolist():  # a narrow side has fewer rings, so it comes first
        ends = []
        for end in (0, 1):
            if (number, end) in narrow_side:
                narrow, ratio = narrow_side[number, end]
                circles = np.outer(_annulus(ratio, disc), [0, 1])
                ends.append(np.concatenate([ratio * edges[narrow][1 - end], circles]))
        if not ends:
            spare = counts[number] - min(counts)
            # More rings than were asked for must not make the last one ever thinner.
            grading = disc.grading ** ((disc.layers - 1) / max(1, disc.layers + spare - 1))
            ends = [replace(disc, layers=disc.layers + spare, grading=grading).ring_edges()]
        edges[number] = np.stack([ends[0], ends[-1]])
    return [edges[number] for number in range(len(stretches))]


def _elements(stretch: Stretch, edges: Floats, rings: Floats, disc: Disc, order: int) -> Floats:
    """(slice, element, k, j, i, 3)"""
    z = subdivide(edges, order)[:, None, :, None, None]
    first, last = (disc.quadrilaterals(order, ends) for ends in rings)
    share = ((z - edges[0]) / (edges[-1] - edges[0]))[..., None]
    section = stretch.radius(z)[..., None] * (first[:, None] + share * (last - first)[:, None])
    return np.stack(np.broadcast_arrays(section[..., 0], section[..., 1], z), axis=-1)


def revolve(
    stretches: Sequence[Stretch], edges: Sequence[Floats], disc: Disc, order: int
) -> HexMesh:
    """About the z axis, with these edges along it in each stretch, and the inlet at the least z."""
    check_size(disc.size, order)
    parts = list(zip(stretches, edges, _ring_edges(stretches, disc), strict=True))
    count = sum(len(z) * replace(disc, layers=rings.shape[1] - 1).size for _, z, rings in parts)
    check_size(count, order)
    blocks = [_elements(*part, disc, order) for part in parts]
    geometry = np.concatenate([block.reshape(-1, *block.shape[2:]) for block in blocks])
    labels = np.full((len(geometry), 6), WALL)
    labels[: blocks[0].shape[1], 4] = INLET
    labels[-blocks[-1].shape[1] :, 5] = OUTLET
    return join(geometry, labels, NAMES)
