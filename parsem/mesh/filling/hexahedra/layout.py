"""Straight-sided hexahedra round a skeleton: a core of 2 by 2, and a ring round it (an O-grid).

A section has nine vertices: eight on spokes from its centre, and the centre last. Even spokes point
at the middles of the core's sides. The core is first made as wide as the vessel.
"""

from dataclasses import dataclass

import numpy as np

from parsem.arrays import Floats, Integers
from parsem.mesh.filling.hexahedra.blocks import Blocks
from parsem.mesh.filling.hexahedra.choices import Choices
from parsem.mesh.filling.hexahedra.junction import join_branches
from parsem.mesh.filling.hexahedra.skeleton import Ostium, Skeleton
from parsem.mesh.filling.hexahedra.stations import element_lengths, station_arcs, twisted_frames
from parsem.mesh.surface.centrelines.frames import spokes
from parsem.mesh.surface.centrelines.lumen import Lumen
from parsem.mesh.surface.shell import length, unit

GRID = np.array([[5, 6, 7], [4, 8, 0], [3, 2, 1]])
QUADRANTS = np.array([GRID[j : j + 2, i : i + 2] for j in range(2) for i in range(2)])
# The core's share of each spoke: at the middles of its sides, and at its corners.
CORE = np.array([0.53, 0.63] * 4)
# No spoke is longer than so many inscribed radii.
REACH = 3.0


@dataclass(frozen=True)
class Root:
    """The first section of a side branch, which is yet to be joined to the trunk."""

    ostium: Ostium
    branch: int
    core: Integers
    """Its nine vertices, anticlockwise about the direction away from the trunk."""
    wall: Integers
    """The eight round those."""


@dataclass(frozen=True)
class _JunctionEnd:
    level: float
    """The distance from the junction to the branch's first section."""
    section: Integers
    first: Floats


class Layout:
    def __init__(self, skeleton: Skeleton, lumen: Lumen, choices: Choices, spacing: float) -> None:
        """`spacing` is a factor on the elements' length."""
        self._skeleton, self._lumen, self._choices = skeleton, lumen, choices
        self._spacing = spacing
        self._parts: list[tuple[Floats, Floats, Integers]] = []
        self._count = 0
        self._ends: dict[tuple[int, bool], _JunctionEnd] = {}
        self._roots: dict[int, tuple[int, Integers]] = {}
        for ends in skeleton.junctions().values():
            self._add_junction(ends)
        ostia = self._ostia_by_trunk()
        stacks = [self._add_branch(n, ostia[n]) for n in range(len(skeleton.branches))]
        pairs = np.concatenate([np.stack([stack[:-1], stack[1:]], axis=1) for stack in stacks])
        cells = pairs[:, :, QUADRANTS].swapaxes(1, 2).reshape(-1, 2, 2, 2)
        points, steps, tags = (np.concatenate(column) for column in zip(*self._parts, strict=True))
        core = Blocks(points, cells, tags[:, 0])
        self.blocks = core.wrapped(steps)
        on_wall = np.unique(core.wall)
        self.owners: Integers = np.r_[tags[:, 1], tags[on_wall, 1]]
        """The branch of each vertex, or -1 at a junction."""
        inner = np.arange(len(points))
        inner[on_wall] = len(points) + np.arange(len(on_wall))
        self.roots = [
            Root(skeleton.ostia[node], branch, inner[section], section[:8])
            for node, (branch, section) in self._roots.items()
        ]

    def _add(self, points: Floats, steps: Floats, cap: int = 0, branch: int = -1) -> Integers:
        """Number some vertices. `steps` lead from each to its place in the finished core."""
        self._parts.append((points, steps, np.tile([cap, branch], (len(points), 1))))
        self._count += len(points)
        return np.arange(self._count - len(points), self._count)

    def _spoke_ends(self, centre: Floats, rays: Floats, radius: float) -> Floats:
        distances = self._lumen.distances(centre, rays, np.array(REACH * radius))
        # A spoke may have gone up a side branch.
        beside = (np.roll(distances, 1) + np.roll(distances, -1)) / 2
        return centre + np.minimum(distances, 1.4 * beside)[:, None] * rays

    def _add_junction(self, ends: list[tuple[int, bool]]) -> None:
        arms = self._skeleton.arms(ends)
        centre, radius = arms[0].points[0], float(arms[0].radii[0])
        levels = [max(level, 0.5 * radius) for level in self._skeleton.crotch_levels(arms)]
        bases = np.array([arm.points_at(at) for arm, at in zip(arms, levels, strict=True)])
        radii = np.array([arm.radii_at(at) for arm, at in zip(arms, levels, strict=True)])
        junction = join_branches(unit(bases - centre), radii)
        sums, weights = (
            np.zeros((junction.outlines.max() + 1, 3)),
            np.zeros(junction.outlines.max() + 1),
        )
        for n, arm in enumerate(arms):
            tangent = arm.tangents_at(levels[n])
            first = unit(junction.firsts[n] - (junction.firsts[n] @ tangent) * tangent)
            ring = self._spoke_ends(bases[n], spokes(tangent, 8, first), radii[n])
            sums[junction.outlines[n]] += ring
            weights[junction.outlines[n]] += 1
        offsets = sums / weights[:, None] - centre
        rays = unit(offsets)
        offsets = (
            self._lumen.distances(centre, rays, 1.5 * length(offsets).clip(radius))[:, None] * rays
        )
        offsets = np.r_[offsets, np.zeros((1, 3))]
        numbers = self._add(centre + offsets, (CORE.mean() - 1) * offsets)
        lead = self._choices.at(centre, radius).lead
        for n, end in enumerate(ends):
            section = numbers[[*junction.outlines[n], -1]]
            self._ends[end] = _JunctionEnd(levels[n] + lead * radii[n], section, junction.firsts[n])

    def _ostia_by_trunk(self) -> list[list[tuple[float, Floats]]]:
        """For each branch, the arcs and directions of the ostia on it, the largest first."""
        branches = self._skeleton.branches
        found: list[list[tuple[float, Floats]]] = [[] for _ in branches]
        for ostium in self._skeleton.ostia.values():
            index = int(np.argmin([length(b.points - ostium.trunk_centre).min() for b in branches]))
            trunk = branches[index]
            near = length(trunk.points - ostium.trunk_centre) < 2 * ostium.trunk_radius
            n = np.where(near, length(trunk.points - ostium.centre), np.inf).argmin()
            found[index].append((trunk.arcs[n], ostium.centre - trunk.points[n]))
        return found

    def _end_plane(self, node: int) -> Floats | None:
        """The normal, pointing out of the branch, of an opening or an ostium."""
        if node < len(self._lumen.rims):
            return self._lumen.rims[node].normal
        return -self._skeleton.ostia[node].normal if node in self._skeleton.ostia else None

    def _add_branch(self, index: int, ostia: list[tuple[float, Floats]]) -> Integers:
        """(section, 9) with the fans of its junctions and the domes of its blind ends."""
        branch = self._skeleton.branches[index]
        nodes = branch.start, branch.end
        junctions = [self._ends.get((index, starts)) for starts in (True, False)]
        planes = [self._end_plane(node) for node in nodes]
        marks = [arc for arc, _ in ostia]
        sizes = element_lengths(branch, marks) * self._spacing
        sizes *= self._choices.spacings(branch.points, branch.radii)
        margins = np.array([
            junction.level if junction else 0.0 if plane is not None else 0.4 * radius
            for junction, plane, radius in zip(junctions, planes, branch.radii[[0, -1]], strict=True)
        ])  # fmt: skip
        if margins.sum() > branch.length:
            margins *= branch.length / margins.sum()
        arcs = station_arcs(branch, sizes, margins[0], branch.length - margins[1], marks)
        if planes[0] is not None and planes[1] is not None and len(arcs) == 1:
            arcs = np.array([0, branch.length])
        tangents = branch.tangents_at(arcs, reach=0.8)
        for n, plane, sign in zip((0, -1), planes, (-1, 1), strict=True):
            if plane is not None:
                arcs[n] = branch.arcs[n]
                # Sections turn towards an oblique end gradually, so that they do not cut it.
                tilt = sign * plane - branch.tangents_at(arcs[n], reach=0.8)
                reach = branch.radii[n] * (1 + 3 * length(tilt))
                tangents = unit(
                    tangents + (1 - np.abs(arcs - arcs[n]) / reach).clip(0)[:, None] * tilt
                )
        for n, plane, sign in zip((0, -1), planes, (-1, 1), strict=True):
            if plane is not None:
                tangents[n] = sign * plane
        wanted = [
            junction.first
            if junction
            else self._skeleton.ostia[node].axis
            if node in self._skeleton.ostia
            else None
            for junction, node in zip(junctions, nodes, strict=True)
        ]
        firsts, turns = twisted_frames(branch, arcs, tangents, wanted, ostia)
        rays, centres, radii = (
            spokes(tangents, 8, firsts),
            branch.points_at(arcs),
            branch.radii_at(arcs),
        )

        stack = []
        for n in range(len(arcs)):
            sides = [
                side
                for side, at in enumerate((0, len(arcs) - 1))
                if n == at and planes[side] is not None
            ]
            node = nodes[sides[0]] if sides else -1
            if node in self._skeleton.ostia:
                ring = _ostium_ring(
                    self._skeleton.ostia[node], branch.tangents_at(arcs[n]), rays[n]
                )
            elif node >= 0:
                rim = self._lumen.rims[node]
                inside = 0.02 * rim.radius * rim.normal
                ring = self._spoke_ends(centres[n] - inside, rays[n], 2 * radii[n]) + inside
            else:
                ring = self._spoke_ends(centres[n], rays[n], radii[n])
            centre = ring.mean(axis=0)
            steps = np.r_[(1 - CORE[:, None]) * (centre - ring), np.zeros((1, 3))]
            stack.append(self._add(np.r_[ring, [centre]], steps, node + 1, index))
            if node in self._skeleton.ostia:
                self._roots[node] = (
                    index,
                    stack[-1][[*(-np.arange(8) if sides[0] else np.arange(8)) % 8, 8]],
                )
        for side, (n, sign) in enumerate(((0, -1), (-1, 1))):
            if junction := junctions[side]:
                section = junction.section[[*(-sign * (np.arange(8) - turns[side])) % 8, 8]]
            elif planes[side] is None:
                section = self._add_dome(
                    branch.points[n], branch.radii[n], sign * tangents[n], rays[n], index
                )
            else:
                continue
            stack.insert(side * len(stack), section)
        return np.array(stack)

    def _add_dome(
        self, centre: Floats, radius: float, ahead: Floats, rays: Floats, index: int
    ) -> Integers:
        rays = unit(np.r_[rays + np.array([1, 0.7] * 4)[:, None] * ahead, [ahead]])
        offsets = self._lumen.distances(centre, rays, np.array(REACH * radius))[:, None] * rays
        return self._add(centre + offsets, (CORE.mean() - 1) * offsets, 0, index)


def _ostium_ring(ostium: Ostium, tangent: Floats, rays: Floats) -> Floats:
    """Where spokes in the ostium's plane meet the branch, taken as a round tube."""
    sines = length(np.cross(rays, tangent)).clip(0.5)
    return ostium.centre + ostium.radius * rays / sines[:, None]
