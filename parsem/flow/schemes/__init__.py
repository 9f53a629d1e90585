"""The ways to solve the Stokes problem of one step, by their names in `solver.stokes`."""

from parsem.flow.schemes.scheme import Scheme
from parsem.flow.schemes.split import SplitStep
from parsem.flow.schemes.uzawa import Uzawa
from parsem.flow.schemes.velocity_correction import VelocityCorrection
from parsem.flow.schemes.yosida import Yosida

SCHEMES: dict[str, type[Scheme]] = {
    "split": SplitStep,
    "uzawa": Uzawa,
    "yosida": Yosida,
    "velocity-correction": VelocityCorrection,
}
