"""How fast a case runs, and why: the parts of `parsem bench`."""
