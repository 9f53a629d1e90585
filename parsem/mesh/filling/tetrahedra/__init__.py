"""Quadratic tetrahedra, for a surface that hexahedra cannot fill."""
