"""From the medial axis to branches.

Each loop, each opening and each sac gives a path towards the first opening. A path ends where it
runs into a vessel that has been traced already, and a junction is made there.
"""

from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.spatial import KDTree

from parsem.arrays import Floats
from parsem.mesh.surface.centrelines.branch import Branch, chained, ends_at, leaving
from parsem.mesh.surface.centrelines.lumen import Lumen
from parsem.mesh.surface.centrelines.medial_axis import MedialAxis
from parsem.mesh.surface.frames import spokes
from parsem.mesh.surface.shell import dot, length

# A path has met a centreline when it is within this share of that one's radius.
MET = 0.7
RAYS, REACH = 12, 2.5
"""A section is looked over with so many rays, of so many inscribed radii."""


class _Network:
    """The centrelines so far, as linked points. The first points are the openings' centres."""

    def __init__(self, axis: MedialAxis, lumen: Lumen) -> None:
        self._axis, self._lumen = axis, lumen
        self.points = [rim.centre for rim in lumen.rims]
        self.radii = [rim.radius for rim in lumen.rims]
        self.links: list[tuple[int, int]] = []
        self.tips: set[int] = set()
        """The first few points of each line that began without an opening."""
        self._tree: tuple[KDTree, Floats] | None = None
        self._met = np.full(len(axis.radii), -1)
        """For each ball, the point that it has met."""
        self._gaps = np.full(len(axis.radii), np.inf)

    def path(self, ball: int) -> list[int]:
        """From a ball to the first that has met the network."""
        balls = []
        for step in self._axis.path_from(ball):
            balls.append(step)
            if self._met[step] >= 0:
                break
        return balls

    def line(self, balls: list[int], start: int | None) -> Branch:
        """From the point `start`, if any, through the balls to the network."""
        end = max(int(self._met[balls[-1]]), 0)
        first = [] if start is None else [start]
        points = [*(self.points[n] for n in first), *self._axis.centres[balls], self.points[end]]
        radii = [*(self.radii[n] for n in first), *self._axis.radii[balls], self.radii[end]]
        line = Branch(np.array(points), np.array(radii), -1 if start is None else start, end)
        return line.resampled().smoothed(2)

    def add(self, line: Branch) -> int:
        """Gives the number of its first point."""
        new = slice(int(line.start >= 0), -1)
        numbers = list(range(len(self.points), len(self.points) + len(line.points[new])))
        self._tree = None
        self.points += list(line.points[new])
        self.radii += list(line.radii[new])
        chain = [line.start] * (line.start >= 0) + numbers + [line.end]
        self.links += zip(chain[1:], chain[:-1], strict=True)
        if line.start < 0:
            self.tips.update(chain[:4])
        within = self._axis.tree.query_ball_point(line.points[new], MET * line.radii[new])
        for number, balls in zip(numbers, map(np.array, within), strict=True):
            if len(balls):
                gaps = length(self._axis.centres[balls] - self.points[number])
                nearer = gaps < self._gaps[balls]
                self._met[balls[nearer]], self._gaps[balls[nearer]] = number, gaps[nearer]
        return chain[0]

    def add_loop(self, one: int, other: int) -> None:
        start = int(self._met[one])
        if start < 0:
            balls = self.path(one)
            # The first line of all has no network to end on, and runs to the first opening.
            start = self.add(self.line(balls, None))
        balls = list(self._axis.path_from(other))
        free = np.flatnonzero(self._met[balls] < 0)
        if not len(free):
            return
        for run in np.split(free, np.flatnonzero(np.diff(free) > 1) + 1):
            before = int(self._met[balls[run[0] - 1]]) if run[0] else start
            line = self.line(balls[run[0] : run[-1] + 2], before)
            if line.length > line.radii.max():  # not just a swerve off the centreline
                self.add(line)

    def overhang(self, points: Floats) -> tuple[Floats, Floats]:
        """How far points lie outside the network's balls, and the radius of the nearest ball."""
        if self._tree is None:
            self._tree = KDTree(self.points), np.array(self.radii)
        distances, near = self._tree[0].query(points, k=min(12, len(self.points)))
        radii = self._tree[1][near]
        gaps = distances - radii
        return gaps.min(axis=-1), np.take_along_axis(radii, gaps.argmin(-1)[..., None], -1)[..., 0]

    def branches(self) -> list[Branch]:
        points, radii = np.array(self.points), np.array(self.radii)
        pieces = [Branch(points[[a, b]], radii[[a, b]], a, b) for a, b in self.links]
        return chained(pieces, len(self._lumen.rims))


def sections(lumen: Lumen, branch: Branch, arcs: Floats) -> tuple[Floats, Floats, Floats]:
    """Centres (section, 1, 3), rays across the branch, and the distances to the wall along them."""
    centres, rays = branch.points_at(arcs)[:, None], spokes(branch.tangents_at(arcs), RAYS)
    return centres, rays, lumen.distances(centres, rays, REACH * branch.radii_at(arcs)[:, None])


def _goes_round_tissue(axis: MedialAxis, one: int, other: int) -> bool:
    """Whether two paths keep to different vessels somewhere before they join."""
    first, second = (np.array(list(axis.path_from(ball))) for ball in (one, other))
    first, second = first[~np.isin(first, second)], second[~np.isin(second, first)]
    cycle = np.r_[first[::-1], second]
    centres, radii = axis.centres[cycle], axis.radii[cycle]
    across = np.roll(np.arange(len(cycle)), len(cycle) // 2)
    return bool((length(centres - centres[across]) > radii + radii[across]).mean() > 0.5)


def _has_own_section(network: _Network, lumen: Lumen, line: Branch) -> bool:
    centres, rays, distances = sections(lumen, line, line.arcs)
    closed = (distances < 2 * line.radii[:, None]).all(axis=1)
    inner = (centres + 0.7 * distances[..., None] * rays)[closed]
    return bool(closed.any() and (network.overhang(inner)[0] > 0).all(axis=1).any())


def _add_sacs(network: _Network, axis: MedialAxis, lumen: Lumen) -> None:
    """A sac stands out from the vessels, and has a section with wall all round it."""
    balls = np.flatnonzero(axis.inside)
    balls = balls[network.overhang(axis.centres[balls])[0] > 0]
    # A ball may bulge through the wall, between the points that it touches.
    balls = balls[lumen.inscribed_radii(axis.centres[balls]) > 0.85 * axis.radii[balls]]
    while len(balls):
        overhang, beside = network.overhang(axis.centres[balls])
        radii = axis.radii[balls]
        out = (overhang > 0.1 * radii) & (overhang + radii > 0.4 * beside) & (radii > 0.12 * beside)
        balls = balls[out][np.argsort(-(overhang + 1.7 * radii)[out], kind="stable")]
        while len(balls):
            tip, line = balls[0], network.line(network.path(balls[0]), None)
            balls = balls[length(axis.centres[balls] - axis.centres[tip]) > 0.7 * axis.radii[tip]]
            goes_on = line.end in network.tips and line.radii[0] > 0.5 * line.radii[-1]
            if goes_on or _has_own_section(network, lumen, line):
                network.add(line)
                break


def _with_radii(lumen: Lumen, branch: Branch) -> Branch:
    return replace(branch, radii=lumen.inscribed_radii(branch.points).clip(branch.radii / 2))


def centred(lumen: Lumen, branch: Branch) -> Branch:
    """Smooth, and through the centroids of its sections, where those have wall all round."""
    for _ in range(3):
        branch = _with_radii(lumen, branch.resampled().smoothed(8))
        _, rays, distances = sections(lumen, branch, branch.arcs)
        shifts = np.einsum("sr,src->sc", distances**3, rays) / dot(distances, distances)[:, None]
        # A ray that is much longer than the others may have gone up another branch.
        trust = (1.9 - distances.max(axis=1) / np.median(distances, axis=1)).clip(0, 0.4) / 0.4
        trust *= (distances < 0.99 * REACH * branch.radii[:, None]).all(axis=1)
        trust *= (np.minimum(branch.arcs, branch.length - branch.arcs) / branch.radii).clip(max=1)
        moved = branch.points + 2 / 3 * trust[:, None] * shifts
        # A section that lies aslant in a sharp bend has its centroid near the wall.
        roomy = lumen.inscribed_radii(moved) > 0.9 * branch.radii
        branch = replace(branch, points=np.where(roomy[:, None], moved, branch.points))
    return _with_radii(lumen, branch.smoothed(4).resampled())


def _into_the_dome(lumen: Lumen, branch: Branch) -> Branch:
    """A branch that starts blind, led on until it is a radius from the wall ahead."""
    ahead, radius = -branch.tangents_at(0.0, reach=1), branch.radii[0]
    room = lumen.distances(branch.points[0], ahead, np.array(REACH * radius)) - radius
    if room < 0.2 * radius:
        return branch
    return centred(
        lumen, branch.restarted(0, branch.points[0] + room * ahead, radius, branch.start)
    )


def trace_centrelines(lumen: Lumen) -> list[Branch]:
    axis = MedialAxis(lumen)
    network = _Network(axis, lumen)
    if lumen.loops:
        links = (link for link in axis.closing_links() if _goes_round_tissue(axis, *link))
        for link in islice(links, lumen.loops):
            network.add_loop(*link)
    for opening in range(1, len(lumen.rims)):
        network.add(network.line(network.path(axis.ball_behind(opening)), opening))
    if not network.links:  # with one opening, the vessel's far end is where its largest ball is
        reach = length(axis.centres - lumen.rims[0].centre) + 1.7 * axis.radii
        network.add(network.line(network.path(int((axis.inside * reach).argmax())), None))
    _add_sacs(network, axis, lumen)
    branches = [centred(lumen, branch) for branch in network.branches()]
    for node, ((index, starts), *others) in ends_at(branches).items():
        if node >= len(lumen.rims) and not others:
            arm = leaving(branches[index], starts)
            branches[index] = leaving(_into_the_dome(lumen, arm), starts)
    return branches
