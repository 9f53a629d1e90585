"""The mean pressure over each boundary that is no wall.

The pressure is known at points inside the elements, and its mean is extrapolated from there.
Where the velocity is given, that is poor: the pressure is nearly singular at the rim. So there
the mean is corrected by the momentum equation's residual at the boundary's own nodes, which is
zero for an exact solution. The result is as good as the multiplier of an opening.
"""

import numpy as np

from parsem.arrays import Floats
from parsem.flow.boundaries import Boundaries
from parsem.sem.constraints import count_at_nodes
from parsem.sem.surface import sparse_row, stack_rows


class SectionPressures:
    """Making one is collective."""

    def __init__(self, boundaries: Boundaries, viscosity: float) -> None:
        space = boundaries.space
        alone = count_at_nodes(space, list(boundaries.surfaces.values())) == 1
        given = {patch.name for patch in boundaries.patches}
        on_pressure, on_load, on_velocity = [], [], []
        for name in boundaries.permeable:
            surface = boundaries.surfaces[name]
            pressure = surface.mean_pressure()
            load = velocity = sparse_row(space.zero_velocity())
            if name in given:
                inner = surface.restricted_to(alone)
                test = inner.nodal_normals() / inner.area
                divergence = space.zero_pressure()
                space.divergence(test, divergence)
                # By parts, what is left of ∫ p ∇·v after its surface term is the pressure gradient.
                pressure = pressure + sparse_row(divergence) - inner.pressure_force(test)
                load = sparse_row(test)
                velocity = viscosity * inner.normal_derivative(test)
            on_pressure.append(pressure)
            on_load.append(load)
            on_velocity.append(velocity)
        self._on_pressure = stack_rows(on_pressure, space.pressure_size)
        self._on_load = stack_rows(on_load, 3 * space.numbering.size)
        self._on_velocity = stack_rows(on_velocity, 3 * space.numbering.size)
        self._residuals = np.zeros(len(on_load))

    def note_residual(self, load: Floats) -> None:
        """Take the unassembled momentum residual of this step, without its pressure terms."""
        self._residuals = self._on_load @ load.reshape(-1)

    def partial_means(self, velocity: Floats, pressure: Floats) -> Floats:
        """This rank's share."""
        viscous = self._on_velocity @ velocity.reshape(-1)
        return self._on_pressure @ pressure + viscous + self._residuals
