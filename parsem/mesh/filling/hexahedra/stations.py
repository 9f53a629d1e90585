"""Where the sections of a branch lie, and how they are turned."""

import numpy as np

from parsem.arrays import Floats
from parsem.mesh.surface.centrelines.branch import Branch, running_sum
from parsem.mesh.surface.centrelines.frames import normal_to
from parsem.mesh.surface.shell import length, unit

# The length of elements in local radii: in a plain stretch, and beside an ostium.
LENGTH, BESIDE_OSTIUM = 1.5, 0.8
# Within one element, the centreline turns by at most this angle, and the radius by this share.
TURN, TAPER = np.radians(30), 0.3
# No element is shorter than so many radii for those reasons, since it would set the time step.
SHORTEST = 0.5
# Lengths grow by this share of the distance. Behind a throat they grow slowly, as the jet does.
GROWTH, JET_GROWTH = 0.4, 0.08
# A branch twists by at most this angle in a radius, for the sake of an ostium.
TWIST = np.radians(15)


def _graded(sizes: Floats, arcs: Floats, growth: float) -> Floats:
    forwards = np.minimum.accumulate(sizes - growth * arcs) + growth * arcs
    backwards = np.minimum.accumulate((sizes + growth * arcs)[::-1])[::-1] - growth * arcs
    return np.minimum(forwards, backwards)


def element_lengths(branch: Branch, ostia: list[float]) -> Floats:
    """The length wanted at each of the branch's points. `ostia` are arcs."""
    arcs, radii = branch.arcs, branch.radii
    before, after = arcs - radii / 2, arcs + radii / 2
    turning = length(branch.tangents_at(after) - branch.tangents_at(before))
    tapering = np.abs(np.log(branch.radii_at(after) / branch.radii_at(before)))
    shares = 1 / np.max([turning / TURN, tapering / TAPER, 0 * arcs + 1 / LENGTH], axis=0)
    for arc in ostia:
        shares = np.where(np.abs(arcs - arc) < 0.6 * radii, shares.clip(max=BESIDE_OSTIUM), shares)
    sizes = np.minimum(shares.clip(SHORTEST) * radii, LENGTH * _graded(radii, arcs, JET_GROWTH))
    return _graded(sizes, arcs, GROWTH)


def station_arcs(
    branch: Branch, sizes: Floats, first: float, last: float, ostia: list[float]
) -> Floats:
    """From `first` to `last`, with a station at each ostium that leaves room for it."""
    counts = running_sum(2 * np.diff(branch.arcs) / (sizes[1:] + sizes[:-1]))
    start, end = np.interp([first, last], branch.arcs, counts)
    if end - start < 0.3:
        return np.array([(first + last) / 2])
    fixed = [start]
    for mark in np.interp(sorted(ostia), branch.arcs, counts):
        if fixed[-1] + 0.6 < mark < end - 0.6:
            fixed.append(mark)
    pieces = [
        np.linspace(low, high, max(1, int(high - low + 0.7)), endpoint=False)
        for low, high in zip(fixed, [*fixed[1:], end], strict=True)
    ]
    return np.interp(np.concatenate([*pieces, [end]]), counts, branch.arcs)


def carried(first: Floats, tangents: Floats) -> Floats:
    """A direction across each tangent, carried along from `first` without twist."""
    frames = np.empty_like(tangents)
    for n, tangent in enumerate(tangents):
        frames[n] = first = unit(first - (first @ tangent) * tangent)
    return frames


def twisted_frames(
    branch: Branch,
    arcs: Floats,
    tangents: Floats,
    ends: list[Floats | None],
    ostia: list[tuple[float, Floats]],
) -> tuple[Floats, list[int]]:
    """For each station, the direction of its first spoke.

    At each of the two `ends` that has a direction, one of the spokes 0, 2, 4 and 6 points that way,
    and its number is returned too. Some spoke points at each ostium (arc, direction), if that
    takes little twist.
    """
    fine_arcs = np.union1d(branch.arcs.clip(arcs[0], arcs[-1]), arcs)
    fine = unit(np.stack([np.interp(fine_arcs, arcs, column) for column in tangents.T], axis=-1))
    frames = carried(normal_to(fine[0]), fine)

    def angle_of(arc: float, direction: Floats) -> float:
        n = int(np.abs(fine_arcs - arc).argmin())
        return float(np.arctan2(np.cross(frames[n], direction) @ fine[n], frames[n] @ direction))

    marks = [(a, d, np.pi / 2) for a, d in zip(arcs[[0, -1]], ends, strict=True) if d is not None]
    for arc, direction in ostia:
        room = np.pi / 8 / TWIST * branch.radii_at(arc)
        if all(abs(arc - other[0]) > room for other in marks):
            marks.append((arc, direction, np.pi / 4))
    places, angles = [], []
    for arc, direction, period in sorted(marks, key=lambda mark: mark[0]):
        angle = angle_of(arc, direction)
        places.append(arc)
        angles.append(angle + period * np.round((angles[-1] - angle) / period) if angles else angle)
    spoke_numbers = [
        0 if d is None else 2 * round((angle_of(arcs[n], d) - angles[n]) / (np.pi / 2)) % 8
        for n, d in zip((0, -1), ends, strict=True)
    ]
    if len(arcs) == 1 and angles:
        twists = np.array([np.mean(angles)])
    else:
        twists = np.interp(arcs, places, angles) if angles else 0 * arcs
    plain = frames[np.searchsorted(fine_arcs, arcs)]
    turned = np.cos(twists)[:, None] * plain + np.sin(twists)[:, None] * np.cross(tangents, plain)
    return turned, spoke_numbers
