"""Filling a vessel's surface with elements."""
