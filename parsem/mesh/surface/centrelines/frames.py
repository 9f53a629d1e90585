"""Directions across a centreline."""

import numpy as np

from parsem.arrays import Floats
from parsem.mesh.surface.shell import unit


def normal_to(directions: Floats) -> Floats:
    """Some unit vector at right angles to each direction."""
    return unit(np.cross(directions, np.eye(3)[np.abs(directions).argmin(axis=-1)]))


def spokes(tangents: Floats, count: int, firsts: Floats | None = None) -> Floats:
    """(..., count, 3) unit vectors at equal angles, anticlockwise round each unit tangent."""
    firsts = normal_to(tangents) if firsts is None else firsts
    angles = 2 * np.pi * np.arange(count)[:, None] / count
    seconds = np.cross(tangents, firsts)
    return np.cos(angles) * firsts[..., None, :] + np.sin(angles) * seconds[..., None, :]
