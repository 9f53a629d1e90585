"""What a run would meet, found without running it: peak flows and the time step."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from parsem.case.conditions import Condition, GivenPressure, Wall, is_source
from parsem.case.schema import Settings
from parsem.case.signal import Signal
from parsem.case.solver import SolverSettings
from parsem.flow.boundaries import Boundaries
from parsem.flow.correction import Correction
from parsem.flow.ends import Ends
from parsem.flow.input_checks import check_inputs
from parsem.flow.openings import without_impulse
from parsem.flow.schedule import latest_end, longest_step
from parsem.mesh.hexmesh import HexMesh
from parsem.mesh.partition import split
from parsem.output.probes import locate_probes
from parsem.polynomials import lobatto
from parsem.sem.space import Space
from parsem.wall.membrane import Membrane

# On a larger mesh, the preview lowers the order to stay quick.
MOST_NODES = 1_000_000


@dataclass(frozen=True)
class Preview:
    inflows: dict[str, float]
    """At the time of the largest given inflow. Other outlets divide it by inertia alone."""
    rate: float
    """The CFL number per unit of step then, within a factor of two or so. Zero if no flow is given.

    Potential flow is slower than the real one on the axis, but faster in thin cells at the wall.
    """
    longest_step: float
    """That which accuracy would allow if stability did not matter."""


def preview(settings: Settings, mesh: HexMesh) -> Preview:
    """Makes the checks that a run would, then finds the potential flow of the peak inflow."""
    wanted = settings.mesh.order
    order = int(np.clip((MOST_NODES / len(mesh)) ** (1 / 3) - 1, 2, wanted))
    space = Space(MPI.COMM_SELF, next(split(mesh, 1)), order)
    boundaries = Boundaries(space, settings.boundary, settings.time.order)
    end = latest_end(settings, boundaries)
    check_inputs(settings, boundaries, end)

    locate_probes(settings.output, space)
    longest = longest_step(settings, boundaries)
    if boundaries.elastic:
        Membrane(boundaries)  # checks the material
        stand_in: Condition = Wall(type="wall")
        if all(is_source(settings.boundary[name]) for name in boundaries.openings):
            # Only the wall can take up their difference.
            stand_in = GivenPressure.model_construct(
                type="pressure", pressure=Signal(None, 0.0, None, 0.0)
            )
        walls = {wall.name: stand_in for wall in boundaries.elastic}
        boundaries = Boundaries(space, settings.boundary | walls, settings.time.order)

    # A given velocity is costly to integrate, so it is tried at fewer times.
    times = np.linspace(0, min(end, settings.period or end), 203 if boundaries.patches else 100_003)
    time = float(times[boundaries.supply(times)[1].argmax()])
    velocity, ends = space.zero_velocity(), Ends(settings, boundaries)
    ends.start(velocity, time)
    equations = without_impulse(ends.equations(time, [1.0]))
    Correction(boundaries, SolverSettings(tolerance=1e-2)).apply(
        velocity, equations, 1e-3, 0.0, space.zero_velocity(), in_sequence=False
    )
    inflows = dict(zip(boundaries.permeable, -boundaries.partial_outflows(velocity), strict=True))
    finer = np.diff(lobatto(order + 1)[0])[0] / np.diff(lobatto(wanted + 1)[0])[0]
    rate = finer * float(space.measure(velocity).rate.max())
    return Preview(inflows, rate, longest)
