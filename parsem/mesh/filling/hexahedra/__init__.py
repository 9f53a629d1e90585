"""Curved hexahedra that follow a vessel's centrelines."""
