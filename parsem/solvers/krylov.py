"""A PETSc KSP whose matrix and preconditioner are Python functions on NumPy arrays."""

from collections.abc import Callable
from typing import Any

from petsc4py import PETSc

from parsem.arrays import Floats
from parsem.errors import InputError, SolutionError
from parsem.parallel.collective import Comm

# Writes its result for the first array into the second.
LinearMap = Callable[[Floats, Floats], None]
MOST_ITERATIONS = 2000


class _Shell:
    def __init__(self, function: LinearMap, shape: tuple[int, ...]) -> None:
        self.function, self._shape = function, shape

    def mult(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.function(x.array_r.reshape(self._shape), y.array_w.reshape(self._shape))

    apply = mult


def set_from_options(solver: Any, prefix: str) -> None:
    """Let the user's PETSc options with this prefix change a KSP or PC, and set it up."""
    try:
        solver.setOptionsPrefix(prefix)
        solver.setFromOptions()
        solver.setUp()
    except PETSc.Error as error:
        given = PETSc.Options(prefix).getAll()
        if not given:
            raise
        listing = " ".join(f"-{prefix}{key} {value}".strip() for key, value in given.items())
        raise InputError(f"PETSc cannot work with the options {listing}.") from error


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
        precondition: LinearMap,
    ) -> None:
        """The solver keeps the two arrays: fill the first, call `solve`, and read the second."""
        self.name, self.iterations = name, 0
        size = (solution.size, PETSc.DECIDE)
        self._right_side = PETSc.Vec().createWithArray(right_side, size, comm=comm)
        self._solution = PETSc.Vec().createWithArray(solution, size, comm=comm)
        matrix = PETSc.Mat().createPython((size, size), _Shell(multiply, solution.shape), comm=comm)
        matrix.setUp()
        self._ksp = ksp = PETSc.KSP().create(comm)
        ksp.setOperators(matrix)
        if not PETSc.Options().hasName(f"{name}_ksp_type"):
            ksp.setType(PETSc.KSP.Type.CG)
            ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        ksp.setTolerances(max_it=MOST_ITERATIONS)
        ksp.pc.setType(PETSc.PC.Type.PYTHON)
        ksp.pc.setPythonContext(_Shell(precondition, solution.shape))
        set_from_options(ksp, f"{name}_")
        self.has_own_preconditioner = ksp.pc.getType() == PETSc.PC.Type.PYTHON
        # Our absolute bound means something only in our norm, and the user's tolerances win.
        options = PETSc.Options(f"{name}_ksp_")
        natural = ksp.getNormType() == PETSc.KSP.NormType.NATURAL and self.has_own_preconditioner
        self._sets_relative = not options.hasName("rtol")
        self._sets_absolute = natural and self._sets_relative and not options.hasName("atol")

    def solve(self, relative: float, absolute: float) -> None:
        """From a zero guess, until either bound is met. Collective."""
        self._ksp.setTolerances(
            rtol=relative if self._sets_relative else None,
            atol=max(absolute, 1e-150) if self._sets_absolute else None,
        )
        self._right_side.array_w  # noqa: B018 (tells PETSc that its cached norms are stale)
        self._ksp.solve(self._right_side, self._solution)
        self.iterations += self._ksp.getIterationNumber()
        if (reason := self._ksp.getConvergedReason()) < 0:
            names = {
                code: name
                for name, code in vars(PETSc.KSP.ConvergedReason).items()
                if name.isupper()
            }
            raise SolutionError(
                f"the {self.name} solver failed after {self._ksp.getIterationNumber()} "
                f"iterations ({names[reason]})"
            )
