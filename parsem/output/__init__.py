"""Observers of the time loop, and the folder that they write to."""
