"""The split step: BDF, extrapolated convection, and an incremental pressure correction.

    (ρβ₀/Δt M + μK) u* = ρ/Δt M Σβₖuⁿ⁺¹⁻ᵏ − ρ ΣαₖN(uⁿ⁺¹⁻ᵏ) + M f + Dᵀp* − ΣPₖ*Φₖ
    uⁿ⁺¹ = u* + Δt/(ρβ₀) M⁻¹ (Dᵀδp − ΣδPₖΦₖ),    D uⁿ⁺¹ = 0

p* and P* are extrapolated, and pⁿ⁺¹ = p* + δp − χμ ∇·u*, Pⁿ⁺¹ = P* + δP.
"""

import numpy as np

from parsem.arrays import Floats
from parsem.case.schema import Settings
from parsem.flow.boundaries import Boundaries
from parsem.flow.correction import Correction
from parsem.flow.ends import Ends
from parsem.flow.momentum import Momentum
from parsem.flow.multistep import extrapolation
from parsem.flow.openings import without_impulse
from parsem.flow.solution import Solution
from parsem.kernels import flat
from parsem.meter import stopwatch


class SplitStep:
    """Every method is collective."""

    def __init__(
        self, settings: Settings, boundaries: Boundaries, ends: Ends, solution: Solution
    ) -> None:
        self._space, self._ends, self._solution = boundaries.space, ends, solution
        self.momentum = Momentum(settings, boundaries, ends, solution)
        self.correction = Correction(boundaries, settings.solver.tolerance)
        self._pressure = self._space.zero_pressure()
        self._multipliers = np.zeros(len(boundaries.openings))

    def advance(self, step: float, time: float, tolerance: float) -> None:
        """Take one step, of the highest order that the stored levels allow, to this time."""
        solution, momentum, correction = self._solution, self.momentum, self.correction
        steps = [step, *solution.steps][: len(solution.velocities)]

        momentum.begin(steps, time, tolerance)
        pressure, multipliers = self._extrapolated_pressures(steps)
        correction.add_pressure_force(pressure, multipliers, momentum.load)
        momentum.predict(tolerance)

        inertia = momentum.inertia
        equations = [
            e._replace(pressure=e.pressure * inertia, value=e.value - e.pressure * extrapolated)
            for e, extrapolated in zip(self._ends.equations(time, steps), multipliers, strict=True)
        ]
        impulse, impulses, inflows = correction.apply(
            solution.velocity, equations, tolerance, momentum.size, scratch=momentum.load
        )
        flat.add_scaled(inertia, impulse, pressure)
        rotational = momentum.viscous.rotational_pressure(correction.compression)
        np.add(pressure, rotational, out=solution.pressures.push())
        correction.solver.fix_level(solution.pressures[0])
        solution.multipliers.push()[:] = multipliers + inertia * impulses
        self._ends.accept(inflows)
        solution.time, solution.steps = time, steps
        stopwatch.lap("correction")

    def make_admissible(self, tolerance: float) -> None:
        """Jump to the nearest velocity that meets continuity and the boundary conditions.

        That is what an incompressible fluid does when a flow is switched on suddenly.
        """
        velocity, time = self._solution.velocity, self._solution.time
        self._ends.start(velocity, time)
        equations = without_impulse(self._ends.equations(time, [1.0]))
        size, scratch = self._space.norm(velocity), self.momentum.load
        self.correction.apply(velocity, equations, tolerance, size, scratch, in_sequence=False)
        self._ends.start_developed(velocity)

    def _extrapolated_pressures(self, steps: list[float]) -> tuple[Floats, Floats]:
        solution = self._solution
        weights = extrapolation(steps[: len(solution.pressures)])
        return (
            solution.pressures.combine(weights, out=self._pressure),
            solution.multipliers.combine(weights, out=self._multipliers),
        )
