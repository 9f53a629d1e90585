"""The elements as Lagrange hexahedra, and the flow at their points."""

import json

import numpy as np

from parsem.arrays import Floats
from parsem.flow.flow import Flow
from parsem.output.fields.cells import equally_spaced, from_lobatto
from parsem.output.fields.kinematics import derived_fields
from parsem.output.resolution import Resolution
from parsem.parallel.element_file import Slabs
from parsem.polynomials import along_all, differentiation, gauss, interpolation, lobatto
from parsem.sem.batches import chunks


def pressure_at_points(flow: Flow, elements: slice | np.ndarray = slice(None)) -> Floats:
    """(element, k, j, i) the physical pressure at the points of the elements' cells."""
    space, solution = flow.space, flow.solution
    matrix = interpolation(gauss(space.order - 1)[0], equally_spaced(space.order + 1))
    pressure = space.pressure_to_elements(solution.pressures[0])[elements]
    return along_all(matrix, pressure) + solution.pressure_level


def _slopes(values: Floats) -> Floats:
    """The derivatives (direction, 3, point) of an element array, at the cells' points."""
    n = values.shape[1]
    plain = from_lobatto(n)
    sloped = plain @ differentiation(lobatto(n)[0])
    # Measured from a corner, so that a mesh far from the origin loses no digits.
    rows = np.moveaxis(values - values[:, :1, :1, :1], -1, 0).reshape(-1, n, n * n)
    k_plain, k_sloped = ((matrix @ rows).reshape(-1, n, n) for matrix in (plain, sloped))
    terms = (plain @ k_plain, sloped), (sloped @ k_plain, plain), (plain @ k_sloped, plain)
    return np.stack([(term.reshape(-1, n) @ last.T).reshape(3, -1) for term, last in terms])


class VolumeGrid:
    dimension = 3

    def __init__(self, flow: Flow, resolution: Resolution) -> None:
        self._flow, self._resolution, space = flow, resolution, flow.space
        self.slabs = Slabs(space.comm, space.part.elements, space.part.total_elements)
        self.nodes = space.order + 1
        self.identity = f"{space.part.fingerprint} {space.order}"
        self.notes = {"viscosity": json.dumps(flow.settings.fluid.model_dump()["viscosity"])}
        self._shape = space.element_count, self.nodes**3

    def _at_points(self, nodal: Floats) -> Floats:
        values = nodal[self._flow.space.numbering.nodes]
        return along_all(from_lobatto(self.nodes), values).reshape(*self._shape, 3)

    def points(self) -> Floats:
        return self._at_points(self._flow.space.points)

    def point_data(self) -> dict[str, np.ndarray]:
        flow, space, velocity = self._flow, self._flow.space, self._flow.solution.velocity
        # These are for pictures. `Results` derives them anew, from the velocity in full precision.
        derived = {
            "vorticity": np.empty((*self._shape, 3), np.float32),
            "strain_rate": np.empty(self._shape, np.float32),
            "viscosity": np.empty(self._shape, np.float32),
        }
        for run in chunks(*self._shape):
            nodes = space.numbering.nodes[run]
            slopes = _slopes(space.points[nodes]), _slopes(velocity[nodes])
            for name, values in derived_fields(*slopes, flow.settings.fluid.viscosity).items():
                derived[name][run] = values.reshape(derived[name][run].shape)
        pressure = pressure_at_points(flow).reshape(self._shape)
        return {"velocity": self._at_points(velocity), "pressure": pressure, **derived}

    def cell_data(self) -> dict[str, np.ndarray]:
        return {"resolution": self._resolution.indicator}
