"""The Navier-Stokes equations: time schemes, the Stokes step, boundaries and openings."""
