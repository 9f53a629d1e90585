"""The pressure system E φ = D M⁻¹ Dᵀ φ = g.

M⁻¹ Dᵀ φ is a velocity, and the energy norm of φ is that velocity's norm √∫|u|². So tolerances
here are stated in terms of velocity.
"""

import numpy as np

from parsem.arrays import Floats
from parsem.kernels.nodal import add_scaled_nodes, scale_nodes
from parsem.parallel.collective import total
from parsem.sem.constraints import Constraints
from parsem.sem.space import Space
from parsem.solvers.conjugate_gradients import Preconditioner
from parsem.solvers.deflation import DeflationPreconditioner
from parsem.solvers.krylov import KrylovSolver
from parsem.solvers.multilevel import MultilevelPreconditioner
from parsem.solvers.sequence import Sequence
from parsem.state import Saver, Source


class PressureSolver:
    """Every method is collective."""

    def __init__(
        self,
        space: Space,
        constraints: Constraints,
        openings: list[str],
        preconditioner: str = "multilevel",
    ) -> None:
        self._space, self._constraints = space, constraints
        self._inverse_mass = {8: constraints.free / space.mass}
        self._velocity = {8: space.zero_velocity()}
        if space.precision is np.float32:
            self._inverse_mass[4] = self._inverse_mass[8].astype(np.float32)
            self._velocity[4] = space.zero_velocity(np.float32)
        self._right_side, self._solution = space.zero_pressure(), space.zero_pressure()
        self._preconditioner = (
            DeflationPreconditioner(space, constraints, openings, self.multiply)
            if preconditioner == "deflation"
            else MultilevelPreconditioner(space, openings)
        )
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
            Preconditioner(self.precondition, space.precision, self._preconditioner.diagonal),
        )
        self.sequence = Sequence(space.comm, self.krylov, space.precision)

    def accelerate(self, load: Floats) -> Floats:
        """In place, M⁻¹ load within the constraints."""
        self._space.exchange.assemble(load)
        scale_nodes(1.0, self._inverse_mass[load.itemsize], load, load)
        self._constraints.slide(load)
        return load

    def add_acceleration(self, load: Floats, velocity: Floats) -> None:
        """velocity += M⁻¹ load within the constraints. The load is spent."""
        self._space.exchange.add_to_owners(load)
        self._constraints.slide(load)
        add_scaled_nodes(1.0, self._inverse_mass[8], load, velocity)
        # Nothing else ties a ghost to its owner, and extrapolation would amplify their rounding.
        self._space.exchange.copy_to_ghosts(velocity)

    def multiply(self, potential: Floats, out: Floats) -> None:
        velocity = self._velocity[out.itemsize]
        velocity.fill(0)
        self._space.add_divergence_transpose(potential, velocity)
        self._space.divergence(self.accelerate(velocity), out)

    def without_level(self, pressure: Floats) -> Floats:
        if self._constant is None:
            return pressure
        level = total(self._space.comm, self._constant @ pressure)
        return (pressure - level * self._constant).astype(pressure.dtype)

    def fix_level(self, pressure: Floats) -> None:
        """In place. Without an opening nothing else would stop the level from drifting."""
        if self._constant is not None:
            pressure[:] = self.without_level(pressure)

    def precondition(self, residual: Floats, out: Floats) -> None:
        self._preconditioner(self.without_level(residual), out)
        self.fix_level(out)

    def _take(self, right_side: Floats) -> None:
        self._right_side[:] = self.without_level(right_side)

    def solve_once(self, right_side: Floats, tolerance: float, speed_norm: float = 0) -> Floats:
        """For a right side that has nothing to do with those before and after it."""
        self._take(right_side)
        self.krylov.solve(tolerance, tolerance * speed_norm)
        return self._solution.copy()

    def solve_next(self, right_side: Floats, tolerance: float, speed_norm: float) -> Floats:
        """For the next right side of a smooth sequence. The next call overwrites the result."""
        self._take(right_side)
        return self.sequence.solve(tolerance, speed_norm)

    def solve_roughly(self, right_side: Floats, iterations: int) -> Floats:
        """The next solve overwrites the result."""
        self._take(right_side)
        self.krylov.iterate(iterations)
        return self._solution

    def save(self, saver: Saver) -> None:
        """With the images, since recomputing them would round differently."""
        projection, to_elements = self.sequence.projection, self._space.pressure_to_elements
        saver.write_shared("projection/recent", projection.recent)
        saver.write_shared("projection/gram", projection.gram)
        saver.write_shared("projection/count", projection.count)
        for number in range(projection.count):
            saver.write_elements(f"projection/{number}", to_elements(projection.basis[number]))
            image = to_elements(projection.images[number])
            saver.write_elements(f"projection/images/{number}", image)

    def load(self, source: Source) -> None:
        projection, from_elements = self.sequence.projection, self._space.pressure_from_elements
        # The basis only saves time. One that belongs to rounded metric terms would mislead.
        if not source.has("projection/gram"):
            return
        count = int(source.read_shared("projection/count"))
        for number in range(count):
            image = source.read_elements(f"projection/images/{number}")
            if image.dtype != projection.images.dtype:
                return
            projection.images[number] = from_elements(image)
            projection.basis[number] = from_elements(source.read_elements(f"projection/{number}"))
        projection.recent = source.read_shared("projection/recent")
        projection.gram, projection.count = source.read_shared("projection/gram"), count
