"""Joining side branches to their trunks.

The four elements round a vertex of the trunk's wall are wrapped in a sheet of new ones, which is
open at the wall. That turns their four wall faces into the twelve of an O-grid, on which the branch
stands. A very small branch takes several such sheets, each inside the last.
"""

from dataclasses import replace

import numpy as np

from parsem.arrays import Integers
from parsem.mesh.filling.hexahedra.blocks import Blocks, faces_of
from parsem.mesh.filling.hexahedra.layout import CORE, Layout, Root
from parsem.mesh.filling.hexahedra.trouble import NoHexahedra
from parsem.mesh.surface.shell import length, unit
from parsem.mesh.topology import outer_faces

# The most that a ring of faces round an ostium is wider outside than inside.
WIDENING = 2.6


def _outline(faces: Integers, vertex: int) -> Integers:
    """The eight vertices round one that four faces (4, j, i) share, anticlockwise from outside."""
    loops = [
        np.roll(loop, -loop.tolist().index(vertex)) for loop in faces.reshape(4, 4)[:, [0, 1, 3, 2]]
    ]
    by_first = {loop[1]: loop for loop in loops}
    outline, loop = [], loops[0]
    for _ in range(4):
        outline += [loop[1], loop[2]]
        loop = by_first[loop[3]]
    return np.array(outline)


def _site(blocks: Blocks, owners: Integers, root: Root) -> tuple[int, Integers]:
    """The vertex of the trunk's wall that suits the ostium best, and its outline."""
    size, wall, ostium = len(blocks.points), blocks.wall, root.ostium
    regular = np.bincount(wall.ravel(), minlength=size) == 4
    regular &= np.bincount(blocks.cells.ravel(), minlength=size) == 4
    barred = (blocks.caps > 0) | (owners == root.branch)
    regular[wall[barred[wall].any(axis=(1, 2))]] = False
    distances = np.where(regular, length(blocks.points - ostium.centre), np.inf)
    sites = []
    for vertex in np.argsort(distances)[:12]:
        if distances[vertex] < 2.5 * ostium.trunk_radius:
            outline = _outline(wall[(wall == vertex).any(axis=(1, 2))], vertex)
            spokes = blocks.points[outline] - blocks.points[vertex]
            normal = unit(np.cross(spokes, np.roll(spokes, -1, axis=0)).sum(axis=0))
            width = length(spokes[::2]).mean()
            # A patch much smaller than the ostium is on another side branch.
            cost = distances[vertex] / max(width, ostium.radius) + (1 - normal @ ostium.normal)
            sites.append((cost + 3 * max(0, 1 - width / ostium.radius), int(vertex), outline))
    if not sites:
        raise NoHexahedra("a side branch finds no room on its trunk", ostium.centre[None])
    return min(sites, key=lambda site: site[0])[1:]


def _joined(blocks: Blocks, owners: Integers, root: Root) -> tuple[Blocks, Integers]:
    vertex, outline = _site(blocks, owners, root)
    inside = (blocks.cells == vertex).any(axis=(1, 2, 3))
    patch = blocks.points[outline] - blocks.points[vertex]
    ring = blocks.points[root.wall] - root.ostium.centre
    turn = max(range(0, 8, 2), key=lambda turn: (unit(np.roll(patch, -turn, 0)) * unit(ring)).sum())
    outline, patch = np.roll(outline, -turn), np.roll(patch, -turn, axis=0)
    shrinking = min(1.0, length(ring[::2]).mean() / length(patch[::2]).mean())
    rings = int(np.log(1 / shrinking) / np.log(WIDENING) + 0.6)

    origin, wall = blocks.points[vertex].copy(), outline
    for ring_number in range(rings + 1):
        is_core = ring_number == rings
        faces = np.zeros((len(blocks.cells), 6), dtype=bool)
        faces[inside] = outer_faces(blocks.cells[inside]) & ~(
            faces_of(blocks.cells[inside]) == vertex
        ).any(axis=(2, 3))
        first = len(blocks.points)
        blocks, copied = blocks.pillowed(inside, faces)
        inside = np.r_[inside, np.zeros(len(blocks.cells) - len(inside), dtype=bool)]
        owners = np.r_[owners, owners[copied]]
        factor = CORE.mean() if is_core else shrinking ** (1 / rings)
        blocks.points[first:] = root.ostium.centre + factor * (blocks.points[first:] - origin)
        origin, wall, outline = (
            root.ostium.centre,
            outline,
            first + np.searchsorted(copied, outline),
        )
    renumbered = np.arange(len(blocks.points))
    renumbered[root.wall], renumbered[root.core] = wall, [*outline, vertex]
    for own in (root.wall, root.core):
        blocks.points[renumbered[own]] = blocks.points[own]
    return replace(blocks, cells=renumbered[blocks.cells]), owners


def with_side_branches(layout: Layout) -> Blocks:
    blocks, owners = layout.blocks, layout.owners
    for root in sorted(layout.roots, key=lambda root: -root.ostium.radius):
        blocks, owners = _joined(blocks, owners, root)
    return blocks.linear()
