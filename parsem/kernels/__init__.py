"""Compiled loops that see arrays only."""
