"""Readers, conversion to hexahedra, quality, generators and partitioning."""
