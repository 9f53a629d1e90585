"""The split step: an incremental pressure correction.

    (σM + μK) u* = ρ/Δt M Σβₖuⁿ⁺¹⁻ᵏ − ρN + M f + Dᵀp* − ΣPₖ*Φₖ,    σ = ρβ₀/Δt
    uⁿ⁺¹ = u* + (σM)⁻¹ (Dᵀδp − ΣδPₖΦₖ),    D uⁿ⁺¹ = 0

p* and P* are extrapolated, and pⁿ⁺¹ = p* + δp − χμ ∇·u*, Pⁿ⁺¹ = P* + δP.
"""

from parsem.arrays import Floats
from parsem.flow.schemes.scheme import Scheme, Step


class SplitStep(Scheme):
    def _solve(self, step: Step) -> Floats:
        self._predict(step)
        inflows = self._project(step, in_sequence=True)
        step.pressure += self.momentum.viscous.rotational_pressure(self.correction.compression)
        return inflows
