"""Telling when the solution has blown up, and where."""

import math
from dataclasses import dataclass

import numpy as np

from parsem.arrays import Floats
from parsem.errors import format_point
from parsem.flow.boundaries import Boundaries

# Explicit convection is stable if the CFL number is below about 1, or, at any CFL number, if
# viscosity damps faster than the error grows: u²Δt/ν below about 1. These are multiples of both.
DOUBTFUL, HOPELESS = 2.0, 20.0


@dataclass(frozen=True)
class HotSpot:
    """The element with the highest CFL number."""

    cfl: float
    speed: float
    point: tuple[float, ...]
    boundaries: tuple[str, ...]
    """Those that it touches."""

    def excess(self, step: float, kinematic_viscosity: float) -> float:
        """By what factor both limits of stability are exceeded."""
        if not math.isfinite(self.cfl + self.speed):
            return math.inf
        return min(self.cfl, self.speed * self.speed * step / kinematic_viscosity / 5)

    def describe(self) -> str:
        place = f"near {format_point(self.point)} m"
        if self.boundaries:
            place += ", at " + " and ".join(f"'{name}'" for name in self.boundaries)
        if not math.isfinite(self.cfl + self.speed):
            return f"the velocity is not finite {place}"
        return f"the CFL number is {self.cfl:.3g} and the speed {self.speed:.3g} m/s {place}"


def find_hot_spot(boundaries: Boundaries, velocity: Floats, step: float) -> HotSpot:
    """Collective, and too slow for every step."""
    space = boundaries.space
    squares, rates, _ = space.measure(velocity)
    rates = np.where(np.isfinite(squares), rates, np.inf)
    element, mesh = rates.argmax(), space.part.mesh
    nodes = space.numbering.nodes[element].ravel()
    speeds = np.hypot.reduce(velocity[nodes], axis=1)
    mine = HotSpot(
        cfl=float(step * rates[element]),
        speed=float(speeds.max()),
        point=tuple(space.points[nodes[speeds.argmax()]]),
        boundaries=tuple(mesh.names[n] for n in np.unique(mesh.labels[element]) if n >= 0),
    )
    spots: list[HotSpot] = space.comm.allgather(mine)
    return max(spots, key=lambda spot: spot.cfl)
