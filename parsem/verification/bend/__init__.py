"""The benchmark: pulsatile flow through a quarter bend.

The reference is Nek5000's result (commit 41d17942, PN-PN-2, BDF3, over-integration) at order 9
and a step of 0.002.
"""

from pathlib import Path

CASE = Path(__file__).with_name("bend.toml")
REFERENCE = Path(__file__).with_name("bend-reference.csv")
# By order, the limits of the errors in the inlet pressure, the kinetic energy and the enstrophy.
LIMITS = {5: (0.06, 3e-3, 7e-3), 7: (0.02, 3e-4, 1e-3)}
