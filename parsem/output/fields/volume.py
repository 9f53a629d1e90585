"""The elements as Lagrange hexahedra, and the flow at their points."""

import json

import numpy as np

from parsem.arrays import Floats, Integers
from parsem.flow.flow import Flow
from parsem.output.checkpoint_file import element_slabs
from parsem.output.fields.cells import equally_spaced, from_lobatto
from parsem.output.fields.kinematics import derived_fields
from parsem.output.resolution import Resolution
from parsem.polynomials import differentiation, gauss, interpolation, lobatto
from parsem.sem.batches import chunks
from parsem.transport.scalar import Scalar


def _apply(values: Floats, i: Floats, j: Floats, k: Floats) -> Floats:
    """A 1-D matrix along each direction of (..., k, j, i). Faster than `along`, which copies."""
    n, m = values.shape[-1], len(i)
    result = j @ (k @ values.reshape(-1, n, n * n)).reshape(-1, n, n)
    return (result.reshape(-1, n) @ i.T).reshape(*values.shape[:-3], m, m, m)


def pressure_at_points(flow: Flow, elements: slice | Integers = slice(None)) -> Floats:
    """(element, k, j, i) the physical pressure at the points of the elements' cells."""
    space, solution = flow.space, flow.solution
    matrix = interpolation(gauss(space.order - 1)[0], equally_spaced(space.order + 1))
    pressure = space.pressure_to_elements(solution.pressures[0])[elements]
    return _apply(pressure, matrix, matrix, matrix) + solution.pressure_level


class VolumeGrid:
    dimension = 3

    def __init__(self, flow: Flow, resolution: Resolution, scalars: list[Scalar]) -> None:
        self._scalars = scalars
        self._flow, self._resolution, space = flow, resolution, flow.space
        self.slabs = element_slabs(space)
        self.nodes = space.order + 1
        self.identity = f"{space.part.fingerprint} {space.order}"
        self.notes = {"viscosity": json.dumps(flow.settings.fluid.model_dump()["viscosity"])}
        if flow.boundaries.mesh_velocity is not None:
            self.notes["mesh_moves"] = "true"
        self._shape = space.element_count, self.nodes**3
        self._plain = from_lobatto(self.nodes)
        self._sloped = self._plain @ differentiation(lobatto(self.nodes)[0])

    def _gather(self, nodal: Floats, run: slice) -> Floats:
        """(3, element, k, j, i)"""
        return np.moveaxis(nodal.take(self._flow.space.numbering.nodes[run], axis=0), -1, 0).copy()

    def _at_points(self, nodal: Floats) -> Floats:
        result, plain = np.empty((*self._shape, 3)), self._plain
        for run in chunks(*self._shape):
            values = _apply(self._gather(nodal, run), plain, plain, plain)
            result[run] = values.reshape(3, -1, self.nodes**3).transpose(1, 2, 0)
        return result

    def _slopes(self, nodal: Floats, run: slice) -> Floats:
        """(direction, 3, point)"""
        values, a, d = self._gather(nodal, run), self._plain, self._sloped
        slopes = [_apply(values, *matrices) for matrices in ((d, a, a), (a, d, a), (a, a, d))]
        return np.reshape(slopes, (3, 3, -1))

    def points(self) -> Floats:
        return self._at_points(self._flow.space.reference_points)

    def point_data(self) -> dict[str, np.ndarray]:
        flow, space, velocity = self._flow, self._flow.space, self._flow.solution.velocity
        # These are for pictures. `Results` derives them anew, from the velocity in full precision.
        derived = {
            "vorticity": np.empty((*self._shape, 3), np.float32),
            "strain_rate": np.empty(self._shape, np.float32),
            "viscosity": np.empty(self._shape, np.float32),
        }
        for run in chunks(*self._shape):
            slopes = self._slopes(space.points, run), self._slopes(velocity, run)
            for name, values in derived_fields(*slopes, flow.settings.fluid.viscosity).items():
                derived[name][run] = values.reshape(derived[name][run].shape)
        pressure = pressure_at_points(flow).reshape(self._shape)
        carried = {
            scalar.name: _apply(scalar.values[space.numbering.nodes], *[self._plain] * 3).reshape(
                self._shape
            )
            for scalar in self._scalars
        }
        if (displacement := flow.scheme.displacement) is not None:
            carried["displacement"] = self._at_points(displacement)
        return {"velocity": self._at_points(velocity), "pressure": pressure, **derived, **carried}

    def cell_data(self) -> dict[str, np.ndarray]:
        return {"resolution": self._resolution.indicator}
