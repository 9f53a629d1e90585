"""Elastic walls, their coupling to the flow, and the mesh that follows them."""
