"""The pressure correction with the wall inside it.

    u = u* + A (Dᵀφ − Σ ψₖ Φₖ),    D u = 0

A is M⁻¹ in the fluid, and the inverse of the wall's whole operator on the wall. So every pressure
iteration moves the wall, and the two agree to the tolerance whatever their densities (Fernández,
Gerbeau and Grandmont, Int. J. Numer. Methods Eng. 69, 2007).

A changes with the step and the mesh. The openings' responses therefore give only a first guess,
and at the end the small remainder that makes the flow rates exact.
"""

from collections.abc import Sequence

import numpy as np

from parsem.arrays import Floats
from parsem.errors import SolutionError
from parsem.flow.boundaries import Boundaries
from parsem.flow.correction import Correction
from parsem.flow.openings import Equation, in_increments
from parsem.kernels import flat
from parsem.meter import stopwatch
from parsem.parallel.collective import total
from parsem.solvers.pressure import PressureSolver
from parsem.wall.block import WallBlock

MOST_PASSES = 30


class CoupledCorrection(Correction):
    """Every method is collective, but for `add_pressure_force`. Call `refresh` before `apply`."""

    def __init__(self, boundaries: Boundaries, wall: WallBlock, tolerance: float) -> None:
        self._connect(boundaries)
        self._wall, self._tolerance = wall, tolerance
        self.solver = PressureSolver(
            self._space, boundaries.constraints, list(boundaries.openings), wall=wall
        )
        count = len(boundaries.openings)
        self._responses = np.zeros((count, self._space.pressure_size))
        self._pushes = np.zeros((count, *self._space.zero_velocity().shape))
        """The velocities that go with the responses."""
        self._guess = self._space.zero_pressure()
        self.passes = 0

    def follow_mesh(self) -> None:
        self.solver.follow_mesh()
        if self._outflow_matrix is not self._boundaries.outflow_matrix:
            self._take_openings()

    def refresh(self, yielding: Floats) -> None:
        """Find the preconditioner and the responses for A as it is now."""
        self.solver.rebuild(yielding)
        load, rows = self._space.zero_velocity(), self._boundaries.opening_rows
        for unit, response, push in zip(
            np.eye(len(rows)), self._responses, self._pushes, strict=True
        ):
            # Nearly all of the bare opening's push is cancelled, hence the margin.
            response[:], push[:] = 0, 0
            self._push(response, unit, load, push)
            response[:] = self.solver.solve_once(
                self._excess(push), max(0.1 * self._tolerance, 1e-13)
            )
            self._push(response, unit[:0], load, push)

    def _push(self, impulse: Floats, openings: Floats, load: Floats, velocity: Floats) -> None:
        load.fill(0)
        self._space.add_divergence_transpose(impulse, load)
        if len(openings):
            load.reshape(-1)[self._opening_entries] -= self._opening_loads @ openings
        self.solver.add_acceleration(load, velocity)

    def _satisfied(
        self, equations: Sequence[Equation], velocity: Floats, to_come: Floats
    ) -> tuple[Floats, Floats]:
        """ψ and Q, if this rank's part `to_come` is yet to flow out through the openings."""
        if not equations:
            return np.zeros(0), np.zeros(0)
        boundaries, rows = self._boundaries, self._rows
        partial = np.array([boundaries.partial_outflows(u) for u in (velocity, *self._pushes)])
        partial[0, rows] += to_come
        sums = total(self._space.comm, partial)
        return boundaries.satisfy(equations, sums[0], sums[1:, rows].T)

    def apply(
        self,
        velocity: Floats,
        equations: Sequence[Equation],
        tolerance: float,
        speed_norm: float,
        scratch: Floats,
        in_sequence: bool = True,
    ) -> tuple[Floats, Floats, Floats]:
        solver, impulse, krylov = self.solver, self._guess, self.solver.krylov
        self._excess(velocity, self.compression)
        stopwatch.lap("correction")
        projection = solver.sequence.projection
        projection.guess(self.compression.copy(), out=impulse)
        impulses = self._satisfied(equations, velocity, self._responses @ self.compression)[0]
        flat.add_combination(impulses, self._responses, impulse)
        self._push(impulse, impulses, scratch, velocity)
        stopwatch.lap("pressure guess")
        for self.passes in range(1, MOST_PASSES):
            before = krylov.iterations
            remainder = solver.solve_once(self._excess(velocity), tolerance, speed_norm)
            if krylov.iterations > before:
                if in_sequence and self.passes == 1:
                    norm = krylov.multiply_solution()
                    projection.absorb(remainder, krylov.right_side, norm)
                impulse += remainder
                self._push(remainder, impulses[:0], scratch, velocity)
            stopwatch.lap("pressure solve")
            left = in_increments(equations, impulses)
            more, inflows = self._satisfied(left, velocity, np.zeros(len(left)))
            scratch.fill(0)
            flat.add_combination(
                more, self._pushes.reshape(len(more), scratch.size), scratch.reshape(-1)
            )
            added = more @ self._responses
            impulse += added
            impulses = impulses + more
            # The stored velocities are within a fraction of true, so they serve for this little.
            if self._space.norm(scratch) <= 3 * tolerance * (
                speed_norm or self._space.norm(velocity)
            ):
                velocity += scratch
                impulse -= impulses[-1:].sum() * self._unit
                return impulse, impulses, inflows
            self._push(added, more, scratch, velocity)
        raise SolutionError("the wall and the flow did not come to agree")
