"""Scalars that the flow carries."""
