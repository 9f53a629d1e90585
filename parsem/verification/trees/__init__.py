"""Seeded random vessel trees, on which the mesher is tried."""
