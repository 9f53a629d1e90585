"""A PETSc KSP whose matrix and preconditioner are Python functions on NumPy arrays."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from parsem.arrays import Floats, Precision
from parsem.errors import SolutionError
from parsem.parallel.collective import Comm
from parsem.solvers.conjugate_gradients import ConjugateGradients, LinearMap, Preconditioner
from parsem.solvers.library import set_from_options

MOST_ITERATIONS = 2000
# These options need one of PETSc's own iterations.
FOR_PETSC = ("ksp_type", "pc_type", "ksp_norm_type", "ksp_monitor_true_residual")


class _Shell:
    """For PETSc's own KSP types, whose vectors are double."""

    def __init__(self, function: LinearMap, shape: tuple[int, ...], precision: Precision) -> None:
        self._function, self._shape, self._precision = function, shape, precision

    def apply(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        if self._precision is np.float64:
            self._function(x.array_r.reshape(self._shape), y.array_w.reshape(self._shape))
            return
        out = np.empty(self._shape, self._precision)
        self._function(x.array_r.astype(self._precision).reshape(self._shape), out)
        y.array_w[:] = out.reshape(-1)

    mult = apply


class KrylovSolver:
    """Conjugate gradients, unless the options with the prefix `NAME_` say otherwise.

    Convergence is judged by √(rᵀ B r) with the preconditioner B. That is free in CG, and it
    estimates the error in the energy norm, which has a physical meaning.
    """

    def __init__(
        self,
        name: str,
        comm: Comm,
        right_side: Floats,
        solution: Floats,
        multiply: LinearMap,
        preconditioner: Preconditioner,
        method: str | None = None,
    ) -> None:
        """The solver keeps the two arrays: fill the first, call `solve`, and read the second.

        `multiply` is given double arrays, and those of the preconditioner's precision. `method` is
        the KSP type to use where CG will not do.
        """
        self.name, self.iterations = name, 0
        self.right_side, self.solution, self.multiply = right_side, solution, multiply
        size, shape = (solution.size, PETSc.DECIDE), solution.shape
        self._right_side = PETSc.Vec().createWithArray(right_side, size, comm=comm)
        self._solution = PETSc.Vec().createWithArray(solution, size, comm=comm)
        shell = _Shell(multiply, shape, preconditioner.precision if method else np.float64)
        matrix = PETSc.Mat().createPython((size, size), shell, comm=comm)
        matrix.setUp()
        self._ksp = ksp = PETSc.KSP().create(comm)
        ksp.setOperators(matrix)
        ksp.setTolerances(max_it=MOST_ITERATIONS)
        ksp.pc.setType(PETSc.PC.Type.PYTHON)
        ksp.pc.setPythonContext(_Shell(preconditioner.apply, shape, preconditioner.precision))
        self._own: ConjugateGradients | None = None
        given = PETSc.Options(f"{name}_")
        if not method and not any(map(given.hasName, FOR_PETSC)):
            self._own = ConjugateGradients(comm, shape, multiply, preconditioner)
            ksp.setType(PETSc.KSP.Type.PYTHON)
            ksp.setPythonContext(self._own)
        elif not given.hasName("ksp_type"):
            ksp.setType(method or "cg")
            if ksp.getType() in ("cg", "fcg"):
                ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        set_from_options(ksp, f"{name}_")
        self.has_own_preconditioner = ksp.pc.getType() == PETSc.PC.Type.PYTHON
        # Our absolute bound means something only in our norm, and the user's tolerances win.
        options = PETSc.Options(f"{name}_ksp_")
        self._natural = bool(self._own) or ksp.getNormType() == PETSc.KSP.NormType.NATURAL
        self._sets_relative = not options.hasName("rtol")
        self._sets_absolute = self._sets_relative and not options.hasName("atol")
        self._sets_absolute &= self.has_own_preconditioner

    def solve(self, relative: float, absolute: float) -> None:
        """From a zero guess, until either bound is met. Collective."""
        self._right_side.array_w  # noqa: B018 (tells PETSc that its cached norms are stale)
        if self._sets_absolute and absolute and not self._natural:
            self._ksp.pc.apply(self._right_side, self._solution)
            if (norm := math.sqrt(abs(self._right_side.dot(self._solution)))) <= absolute:
                self.solution.fill(0)
                return
            relative, absolute = max(relative, min(absolute / norm, 0.5)), 0.0
        self._ksp.setTolerances(
            rtol=relative if self._sets_relative else None,
            atol=max(absolute, 1e-150) if self._sets_absolute else None,
        )
        self._iterate(allowed=0)

    def solve_in_view(
        self, relative: float, absolute: float, on_step: Callable[[float], None]
    ) -> bool:
        """As `solve`, and call `on_step` with the weight of each vector that was multiplied.

        Tells whether those calls add up to the solution, to within the bounds.
        """
        if self._own:
            self._own.on_step = on_step
        try:
            self.solve(relative, absolute)
        finally:
            if self._own:
                self._own.on_step = None
        return self._own is not None and not self._own.recomputed

    def iterate(self, count: int) -> None:
        """From a zero guess, this many times, unless only rounding is left sooner. Collective."""
        tolerances = self._ksp.getTolerances()
        self._ksp.setTolerances(rtol=1e-12, atol=1e-150, max_it=count)
        self._right_side.array_w  # noqa: B018
        self._iterate(allowed=PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT)
        self._ksp.setTolerances(*tolerances)

    def _iterate(self, allowed: int) -> None:
        self._ksp.solve(self._right_side, self._solution)
        self.iterations += self._ksp.getIterationNumber()
        if (reason := self._ksp.getConvergedReason()) < 0 and reason != allowed:
            names = {
                code: name
                for name, code in vars(PETSc.KSP.ConvergedReason).items()
                if name.isupper()
            }
            raise SolutionError(
                f"the {self.name} solver failed after {self._ksp.getIterationNumber()} "
                f"iterations ({names[reason]})"
            )

    def multiply_solution(self) -> float:
        """Replace the right side by the product of the matrix and the solution. Collective.

        Returns the norm that the right side had.
        """
        if self._own:
            self._own.subtract_residual(self.right_side)
            return self._own.unit
        size = float(self._right_side.norm())
        self.multiply(self.solution, self.right_side)
        return size
