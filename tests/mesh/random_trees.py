"""Seeded random vessel trees as (points, triangles, openings), turned and scaled at will.

A tree is a union of tapered, bent tubes, blended where they meet. Its surface is the zero level of
their distance, by marching tetrahedra. Each end is rounded, and then cut off by a plane.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay, KDTree
from scipy.spatial.transform import Rotation

from parsem.mesh.surface.shell import Shell, components, graph, length, unit

THINNEST = 0.07  # of the trunk's radius


@dataclass
class Tube:
    points: np.ndarray
    radii: np.ndarray
    is_open: bool = True

    @property
    def heading(self):
        return unit(self.points[-1] - self.points[-2])


def tilted(random, direction, degrees, azimuth=None):
    first = unit(np.cross(direction, [0.31, 0.57, 0.76]))
    azimuth = random.uniform(0, 2 * np.pi) if azimuth is None else azimuth
    side = np.cos(azimuth) * first + np.sin(azimuth) * np.cross(direction, first)
    return np.cos(np.radians(degrees)) * direction + np.sin(np.radians(degrees)) * side


def bent_tube(random, start, direction, radius, hidden=0.0):
    """Of 5 to 9 radii beyond the `hidden` length. It may have a stenosis. Its end is straight."""
    free = radius * random.uniform(5, 9)
    arcs = np.linspace(0, hidden + free, int((hidden + free) / radius * 3))
    shares = ((arcs - hidden) / free).clip(0)
    angles = np.radians(random.uniform(0, 70)) * ((shares - 0.2) / 0.55).clip(0, 1)[:, None]
    headings = np.cos(angles) * direction + np.sin(angles) * tilted(random, direction, 90)
    points = start + arcs[1] * (np.cumsum(headings, axis=0) - headings[0])
    radii = radius * (1 - random.uniform(0, 0.15) * shares)
    if random.random() < 0.12:
        radii *= 1 - random.uniform(0.3, 0.55) * np.exp(-(((shares - 0.55) * free / radius) ** 2))
    return Tube(points, radii)


def stays_clear(tube, others):
    """Once it has left the vessels that it starts in, it keeps away from all."""
    points = np.concatenate([other.points for other in others])
    radii = np.concatenate([other.radii for other in others])
    gaps = (length(tube.points[:, None] - points) - radii).min(axis=1) / tube.radii - 1
    out = np.flatnonzero(gaps > 0.4)
    return (
        len(out) > 7 and len(out) == len(gaps) - out[0] and (np.diff(gaps[: out[0]]) > -0.2).all()
    )


def fork(random, tubes, count):
    parent = random.choice([tube for tube in tubes if tube.is_open])
    shares = random.uniform(0.6, 1, count)
    radii = parent.radii[-1] * shares / (shares**3).sum() ** (1 / 3) * random.uniform(1, 1.1)
    azimuths = (
        random.uniform(0, 7) + 2 * np.pi * np.arange(count) / count + random.normal(0, 0.2, count)
    )
    added = []
    for radius, azimuth in zip(radii, azimuths, strict=True):
        heading = tilted(random, parent.heading, random.uniform(20, 55) + 10 * (count - 2), azimuth)
        added.append(bent_tube(random, parent.points[-1], heading, radius, hidden=radius))
    if radii.min() > THINNEST and all(
        stays_clear(tube, tubes + [t for t in added if t is not tube]) for tube in added
    ):
        parent.is_open = False
        return added
    return []


def on_side(random, tubes):
    trunk = random.choice(tubes)
    n = int(random.uniform(0.35, 0.7) * len(trunk.points))
    return trunk.points[n], unit(trunk.points[n + 1] - trunk.points[n]), trunk.radii[n]


def side_branch(random, tubes):
    start, along, radius = on_side(random, tubes)
    angle, share = random.uniform(40, 110), np.exp(random.uniform(np.log(0.1), np.log(0.8)))
    hidden = radius / np.sin(np.radians(angle))
    tube = bent_tube(random, start, tilted(random, along, angle), share * radius, hidden)
    return [tube] if share * radius > THINNEST and stays_clear(tube, tubes) else []


def sac(random, tubes):
    start, along, radius = on_side(random, tubes)
    size, out = radius * random.uniform(0.6, 1.8), tilted(random, along, random.uniform(70, 110))
    centre = start + out * (radius + size * random.uniform(0.3, 0.8))
    for tube in tubes:
        near = length(tube.points - centre) < tube.radii + 1.3 * size
        if near.any() and (near[-6:].any() or length(tube.points - start).min() > 0):
            return []
    return [Tube(np.array([centre, centre + 0.1 * size * out]), np.full(2, size), is_open=False)]


def loop(random, tubes):
    """A bypass from one vessel to another, or to itself."""
    (start, along, first), (end, onwards, second) = on_side(random, tubes), on_side(random, tubes)
    radius, span = min(first, second) * random.uniform(0.4, 0.9), length(end - start)
    if not 5 * max(first, second) < span < 14 * radius:
        return []
    handles = [
        start + 0.7 * span * tilted(random, along, 70),
        end + 0.7 * span * tilted(random, onwards, 100),
    ]
    t = np.linspace(0, 1, 60)[:, None]
    points = (
        (1 - t) ** 3 * start
        + 3 * t * (1 - t) * ((1 - t) * handles[0] + t * handles[1])
        + t**3 * end
    )
    steps = np.diff(points, axis=0)
    sharpest = (length(np.diff(unit(steps), axis=0)) / length(steps[1:])).max()
    halves = Tube(points[:31], np.full(31, radius)), Tube(points[:29:-1], np.full(30, radius))
    if sharpest * radius < 0.7 and all(stays_clear(half, tubes) for half in halves):
        return [Tube(points, np.full(60, radius), is_open=False)]
    return []


def grown(random, openings):
    tubes = [bent_tube(random, np.zeros(3), np.array([0.0, 0, 1]), 1.0, hidden=4.0)]
    while (missing := openings - 1 - sum(tube.is_open for tube in tubes)) > 0:
        kind = random.random()
        added = (
            side_branch(random, tubes)
            if kind < 0.35
            else fork(random, tubes, 2 + (kind > 0.8 and missing > 1))
        )
        tubes += added
    extras = []
    for feature in (loop, sac):
        if random.random() < 0.5:
            extras += next(
                filter(
                    None, (feature(random, tubes + extras * (feature is sac)) for _ in range(300))
                ),
                [],
            )
    return tubes + extras


def distance_to(tubes, blend):
    """A function that is negative inside. Crotches are rounded over `blend` radii."""
    fine = []
    for tube in tubes:
        places = np.linspace(0, len(tube.radii) - 1, 5 * len(tube.radii))
        columns = [
            np.interp(places, range(len(tube.radii)), x) for x in (*tube.points.T, tube.radii)
        ]
        fine.append((KDTree(np.transpose(columns[:3])), columns[3]))

    def distance(points):
        result = np.full(len(points), 1e3)
        for tree, radii in fine:
            reach, width = 2.5 * radii.max(), blend * radii.min() + 1e-9
            near = np.flatnonzero(
                ((points > tree.mins - reach) & (points < tree.maxes + reach)).all(1)
            )
            gaps, nearest = tree.query(points[near])
            own, others = gaps - radii[nearest], result[near]
            result[near] = np.minimum(own, others) - (width - abs(own - others)).clip(0) ** 2 / (
                4 * width
            )
        return result

    return distance


def lattice(random, tubes, distance):
    """Points just inside and outside each tube, closer together on the thin ones."""
    points, sizes, around = [], [], np.arange(14) * 2 * np.pi / 14
    for tube in tubes:
        headings = unit(np.gradient(tube.points, axis=0))
        rings = [(p, h, r, 90) for p, h, r in zip(tube.points, headings, tube.radii, strict=True)]
        first, last = rings[0][:3], rings[-1][:3]
        for angle in (8, 28, 48, 68):
            rings += [(*first, 180 - angle), (*last, angle)]
        for point, heading, radius, angle in rings:
            rays = tilted(random, heading, angle, (around + random.uniform(0, 7))[:, None])
            points += [point + share * radius * rays for share in (0.8, 1.3)]
            sizes += [radius] * 2 * len(around)
    points = np.concatenate(points)
    points = points[abs(distance(points)) > 0.05 * np.array(sizes)]  # these would make slivers
    return points + 1e-4 * random.normal(size=points.shape)


def zero_level(distance, points):
    """Triangles, by marching through the Delaunay tetrahedra of the points."""
    inside = distance(points) < 0
    cells = Delaunay(points).simplices.astype(np.int64)
    cells = np.take_along_axis(cells, np.argsort(~inside[cells], axis=1), axis=1)
    patterns = {1: ["01 02 03"], 2: ["02 03 13", "02 13 12"], 3: ["03 13 23"]}
    edges = [
        cells[inside[cells].sum(axis=1) == count][
            :, [list(map(int, edge)) for edge in triangle.split()]
        ]
        for count, triangles in patterns.items()
        for triangle in triangles
    ]
    keys, triangles = np.unique(np.concatenate(edges) @ [len(points), 1], return_inverse=True)
    low, high = (points[ends] for ends in np.divmod(keys, len(points)))
    for _ in range(10):
        middle = (low + high) / 2
        within = distance(middle)[:, None] < 0
        low, high = np.where(within, middle, low), np.where(within, high, middle)
    return (low + high) / 2, triangles.reshape(-1, 3)


def cut_open(shell, ends):
    """Without the rounded tips. Each of `ends` is a centre, a heading and a radius."""
    heights, beyond = np.zeros(len(shell.points)), np.zeros(len(shell.points), bool)
    for centre, heading, radius in ends:
        near = length(shell.points - centre) < 1.38 * radius
        heights[near] = (shell.points[near] - centre) @ heading + 0.16 * radius
        beyond |= near & (heights > 0) & (length(shell.points - centre) < 1.1 * radius)
    crossing = beyond[shell.edges].sum(axis=1) == 1
    start, end = shell.edges[crossing].T
    shares = (heights[start] / (heights[start] - heights[end])).clip(0.003, 0.997)[:, None]
    cut = shell.split(crossing, (1 - shares) * shell.points[start] + shares * shell.points[end])
    return cut.subset(~np.isin(cut.triangles, np.flatnonzero(beyond)).any(axis=1))


def surface_of(tubes, random, blend):
    distance = distance_to(tubes, blend)
    points, triangles = zero_level(distance, lattice(random, tubes, distance))
    shell = Shell(points, triangles, np.zeros(len(triangles), int))
    neighbours = graph(shell.edges, len(points))
    for share in (0.5, -0.52) * 4:  # Taubin's smoothing, against slivers
        points = points + share * (neighbours @ points / neighbours.sum(axis=1).A - points)
    shell = Shell(points, triangles, shell.patches)
    pieces = components(shell.edge_sides // 3, len(triangles))
    ends = [(tube.points[-1], tube.heading, tube.radii[-1]) for tube in tubes if tube.is_open]
    inlet = tubes[0].points[0], unit(tubes[0].points[0] - tubes[0].points[1]), tubes[0].radii[0]
    shell = cut_open(shell.subset(pieces == np.bincount(pieces).argmax()), [inlet, *ends])
    return shell.points, shell.triangles


def random_tree(seed, openings=None):
    random = np.random.default_rng(seed)
    openings = openings or int(random.integers(2, 31))
    points, triangles = surface_of(grown(random, openings), random, random.choice([0, 0.3, 0.6]))
    turned = Rotation.random(random_state=seed).apply(points) + 20 * random.normal(size=3)
    return turned * 10 ** random.uniform(-3, 3), triangles, openings
