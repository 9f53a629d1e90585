"""Linear solvers: PETSc KSP over shell matrices, their preconditioners, and projection."""
