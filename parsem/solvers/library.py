"""PETSc's own solvers, for the small matrices that ours leave over."""

from typing import Any

from petsc4py import PETSc

from parsem.arrays import Floats
from parsem.errors import InputError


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


class LibrarySolver:
    """One application of a PC, for a symmetric positive definite matrix. Collective."""

    def __init__(self, matrix: PETSc.Mat, prefix: str, kind: str = "redundant") -> None:
        """`kind` is a PC type, or "mumps" for its Cholesky factor."""
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._pc = PETSc.PC().create(matrix.comm)
        self._pc.setOperators(matrix)
        self._pc.setType("cholesky" if kind == "mumps" else kind)
        if kind == "mumps":
            self._pc.setFactorSolverType(kind)
        set_from_options(self._pc, prefix)
        self._given, self._found = matrix.createVecs()

    def __call__(self, right_side: Floats) -> Floats:
        """This rank's rows. The next call overwrites the result."""
        self._given.array_w[:] = right_side
        self._pc.apply(self._given, self._found)
        return self._found.array_r
