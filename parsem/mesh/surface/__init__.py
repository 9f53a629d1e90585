"""A triangulated vessel: reading, checking and capping it. Start reading at vessel.py."""
