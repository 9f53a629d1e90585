"""A vessel's centrelines, with radii and branches. Start reading at `tracing.py`."""
