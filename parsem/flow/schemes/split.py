"""The split step: an incremental pressure correction.

    (σM + μK) u* = ρ/Δt M Σβₖuⁿ⁺¹⁻ᵏ − ρN + M f + Dᵀp* − ΣPₖ*Φₖ,    σ = ρβ₀/Δt
    uⁿ⁺¹ = u* + (σM)⁻¹ (Dᵀδp − ΣδPₖΦₖ),    D uⁿ⁺¹ = 0

p* and P* are extrapolated, and pⁿ⁺¹ = p* + δp − χμ ∇·u*, Pⁿ⁺¹ = P* + δP.
"""

from parsem.arrays import Floats
from parsem.flow.schemes.scheme import Scheme, Step


class SplitStep(Scheme):
    def _set_up(self) -> None:
        # Implicit convection turns the splitting error, and extrapolation would then amplify it.
        # So the step starts from the last pressure, and a second pass wins back the third order.
        if not self.momentum.convection.symmetric:
            self.most_pressure_levels = 1
        self._twice = self._solution.order - 1 > self.most_pressure_levels

    def _solve(self, step: Step) -> Floats:
        self._predict(step)
        if self._twice:
            state = step.velocity, step.pressure, step.multipliers
            before = [part.copy() for part in state]
            self._correct(step)
            self._mend(step, *(new - old for new, old in zip(state, before, strict=True)))
        return self._correct(step)

    def _correct(self, step: Step) -> Floats:
        inflows = self._project(step, in_sequence=True)
        step.pressure += self.momentum.viscous.rotational_pressure(self.correction.compression)
        return inflows
