"""Stretches of vessel whose sections are distorted discs, as they are near a junction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parsem.arrays import Floats
from parsem.mesh.generators.assembly import check_size, subdivide
from parsem.mesh.generators.disc import Disc, core_point
from parsem.mesh.generators.pipe import straight


@dataclass(frozen=True)
class Outline:
    """The core and the wall of one section, or of many along a first axis.

    Nodes are listed element by element, so those that two elements share come twice.
    """

    core: Floats
    """(..., j, i, 3)"""
    wall: Floats
    """(..., side, j, 3) anticlockwise about the vessel, from the side where i is highest."""


def points(x: Floats | float, y: Floats | float, z: Floats | float) -> Floats:
    return np.stack(np.broadcast_arrays(x, y, z), axis=-1)


def circle(radius: float, z: float, disc: Disc, order: int) -> Outline:
    """The undistorted section of a vessel along the z axis."""
    across = disc.across(order).ravel()
    core = radius * core_point(across, across[:, None])
    wall = radius * np.exp(0.25j * np.pi * (across + 2 * np.arange(4)[:, None]))
    return Outline(points(core.real, core.imag, z), points(wall.real, wall.imag, z))


def _loft(start: Outline, end: Outline, count: int, order: int) -> Outline:
    """Sections for `count` elements between two others. The wall keeps to a cone about z."""
    share = subdivide(np.linspace(0, 1, count + 1), order).reshape(-1, 1, 1, 1)
    first, last = (outline.wall[..., 0] + 1j * outline.wall[..., 1] for outline in (start, end))
    radius = abs(first) + share[..., 0] * (abs(last) - abs(first))
    round_wall = radius * np.exp(1j * (np.angle(first) + share[..., 0] * np.angle(last / first)))
    z = ((1 - share) * start.wall + share * end.wall)[..., 2]
    core = (1 - share) * start.core + share * end.core
    return Outline(core, points(round_wall.real, round_wall.imag, z))


def _cut(block: Floats, order: int) -> Floats:
    size = order + 1
    k, j, i = (length // size for length in block.shape[:3])
    elements = block.reshape(k, size, j, size, i, size, 3).transpose(0, 2, 4, 1, 3, 5, 6)
    return elements.reshape(-1, size, size, size, 3)


def fill(sections: Outline, disc: Disc, order: int, sides: Sequence[int] = range(4)) -> Floats:
    """The elements of the core, and of the rings between it and these sides of the wall."""
    outwards = subdivide(disc.ring_edges()[:, 1], order).reshape(-1, 1)
    blocks = [sections.core]
    for side in sides:
        inner = np.rot90(sections.core, side, axes=(1, 2))[:, :, -1:]
        blocks.append((1 - outwards) * inner + outwards * sections.wall[:, side, :, None])
    return np.concatenate([_cut(block, order) for block in blocks])


def arm(
    start: Outline,
    radius: float,
    reach: float,
    length: float,
    element_length: float | None,
    disc: Disc,
    order: int,
) -> Floats:
    """The elements from a distorted section to a round one at z = reach, and on to z = length."""
    spacing = element_length or radius
    check_size(disc.size * length / spacing, order)
    count = max(disc.core // 2, round((reach - start.wall[..., 2].mean()) / spacing))
    sections = _loft(start, circle(radius, reach, disc, order), count, order)
    beyond = straight(2 * radius, reach, length - reach, spacing, disc, order)
    return np.concatenate([fill(sections, disc, order), beyond])
