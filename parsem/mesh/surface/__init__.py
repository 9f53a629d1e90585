"""Meshing the inside of a triangulated vessel. Start reading at vessel.py and meshing.py."""
