"""The pressure system E φ = D M⁻¹ Dᵀ φ = g.

M⁻¹ Dᵀ φ is a velocity, and the energy norm of φ is that velocity's norm √∫|u|². So tolerances
here are stated in terms of velocity.
"""

from collections.abc import Sequence

import numpy as np

from parsem.arrays import Floats
from parsem.kernels.nodal import scale_nodes
from parsem.parallel.collective import total
from parsem.sem.constraints import Constraints
from parsem.sem.space import Space
from parsem.solvers.krylov import KrylovSolver
from parsem.solvers.multilevel import MultilevelPreconditioner
from parsem.solvers.projection import Projection
from parsem.state import Saver, Source


class PressureSolver:
    """Every method is collective."""

    def __init__(self, space: Space, constraints: Constraints, openings: Sequence[str]) -> None:
        self._space, self._constraints = space, constraints
        self._inverse_mass = 1 / space.mass
        self._velocity = space.zero_velocity()
        self._right_side, self._solution = space.zero_pressure(), space.zero_pressure()
        self._preconditioner = MultilevelPreconditioner(space, openings)
        self._projection = Projection(space.comm, space.pressure_size)
        # Without an opening, E is singular: a constant pressure moves nothing.
        self._constant = None if openings else space.unit_pressure()
        if self._constant is not None:
            self._constant /= np.sqrt(total(space.comm, self._constant.sum()))
        self.krylov = KrylovSolver(
            "pressure",
            space.comm,
            self._right_side,
            self._solution,
            self.multiply,
            self._precondition,
        )

    def accelerate(self, load: Floats) -> Floats:
        """In place, M⁻¹ load within the constraints."""
        self._space.exchange.assemble(load)
        scale_nodes(1.0, self._inverse_mass, load, load)
        self._constraints.apply(load)
        return load

    def multiply(self, potential: Floats, out: Floats) -> None:
        self._velocity.fill(0)
        self._space.add_divergence_transpose(potential, self._velocity)
        self._space.divergence(self.accelerate(self._velocity), out)

    def _remove_constant(self, pressure: Floats) -> Floats:
        if self._constant is None:
            return pressure
        return pressure - total(self._space.comm, self._constant @ pressure) * self._constant

    def fix_level(self, pressure: Floats) -> None:
        """In place. Without an opening nothing else would stop the level from drifting."""
        if self._constant is not None:
            pressure[:] = self._remove_constant(pressure)

    def _precondition(self, residual: Floats, out: Floats) -> None:
        self._preconditioner(self._remove_constant(residual), out)
        self.fix_level(out)

    def solve_once(self, right_side: Floats, tolerance: float, speed_norm: float = 0) -> Floats:
        """For a right side that has nothing to do with those before and after it."""
        self._right_side[:] = self._remove_constant(right_side)
        self.krylov.solve(tolerance, tolerance * speed_norm)
        return self._solution.copy()

    def solve_next(self, right_side: Floats, tolerance: float, speed_norm: float) -> Floats:
        """For the next right side of a smooth sequence, which is then overwritten."""
        self._right_side[:] = self._remove_constant(right_side)
        self._projection.guess(self._right_side, out=right_side)
        before = self.krylov.iterations
        self.krylov.solve(tolerance, tolerance * speed_norm)
        if self.krylov.iterations > before:
            self.multiply(self._solution, self._right_side)
            self._projection.absorb(self._solution, self._right_side)
            right_side += self._solution
        return right_side

    def save(self, saver: Saver) -> None:
        projection = self._projection
        saver.write_shared("projection/recent", projection.recent)
        saver.write_shared("projection/count", projection.count)
        for number, vector in enumerate(projection.basis[: projection.count]):
            saver.write_elements(f"projection/{number}", self._space.pressure_to_elements(vector))

    def load(self, source: Source) -> None:
        projection = self._projection
        projection.recent = source.read_shared("projection/recent")
        projection.count = int(source.read_shared("projection/count"))
        for number in range(projection.count):
            values = source.read_elements(f"projection/{number}")
            projection.basis[number] = self._space.pressure_from_elements(values)
            self.multiply(projection.basis[number], projection.images[number])
