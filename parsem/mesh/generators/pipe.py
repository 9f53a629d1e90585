"""Straight and bent pipes. Every node of the wall lies on the true circle, at any order."""

import numpy as np

from parsem.arrays import Floats
from parsem.mesh.generators.assembly import join, subdivide
from parsem.mesh.generators.disc import Disc
from parsem.mesh.hexmesh import HexMesh

NAMES = ("inlet", "outlet", "wall")
FACE_LABELS = (2, 2, 2, 2, 0, 1)


def _straight(diameter: float, edges: Floats, disc: Disc, order: int) -> Floats:
    section = diameter / 2 * disc.quadrilaterals(order)[None, :, None]
    z = subdivide(edges, order)[:, None, :, None, None]
    coordinates = np.broadcast_arrays(section[..., 0], section[..., 1], z)
    return np.stack(coordinates, axis=-1).reshape(-1, order + 1, order + 1, order + 1, 3)


def _edges(start: float, length: float, element_length: float) -> Floats:
    """Element edges after `start`. A piece of no length has none."""
    count = max(1, round(length / element_length)) if length > 0 else 0
    return np.linspace(start, start + length, count + 1)[1:]


def straight(
    diameter: float, start: float, length: float, element_length: float, disc: Disc, order: int
) -> Floats:
    """The elements of a stretch of pipe that begins at z = start."""
    return _straight(diameter, np.append(start, _edges(start, length, element_length)), disc, order)


def pipe(diameter: float, length: float, element_length: float, disc: Disc, order: int) -> HexMesh:
    """Along +z, with the inlet centred on the origin."""
    return join(straight(diameter, 0.0, length, element_length, disc, order), FACE_LABELS, NAMES)


def bend(
    diameter: float,
    bend_radius: float,
    angle: float,
    inlet_length: float,
    outlet_length: float,
    element_length: float,
    disc: Disc,
    order: int,
) -> HexMesh:
    """Starts along +z from the origin, turns towards +x through `angle`, and goes on straight."""
    arc = bend_radius * angle
    pieces = (0, inlet_length), (inlet_length, arc), (inlet_length + arc, outlet_length)
    edges = np.concatenate([[0.0], *(_edges(a, b, element_length) for a, b in pieces)])
    x, y, distance = np.moveaxis(_straight(diameter, edges, disc, order), -1, 0)
    turned = np.clip(distance - inlet_length, 0, arc) / bend_radius
    beyond = distance - inlet_length - turned * bend_radius
    arm, cosine, sine = bend_radius - x, np.cos(turned), np.sin(turned)
    x = bend_radius - arm * cosine + beyond * sine
    z = inlet_length + arm * sine + beyond * cosine
    return join(np.stack([x, y, z], axis=-1), FACE_LABELS, NAMES)
