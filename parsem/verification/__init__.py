"""Exact solutions, and the cases that should reproduce them."""
