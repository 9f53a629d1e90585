"""Arithmetic typed in a case file. It is parsed into a list of NumPy calls, and never executed."""

import ast
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from parsem.arrays import Floats
from parsem.case.units import finite_number
from parsem.errors import nearest_match

CONSTANTS = {"pi": np.pi, "e": np.e}
# Each function with its number of arguments.
FUNCTIONS: dict[str, tuple[Any, int]] = {
    **{
        name: (getattr(np, name), 1)
        for name in "sin cos tan sinh cosh tanh exp log log10 sqrt abs sign floor ceil".split()
    },
    "asin": (np.arcsin, 1),
    "acos": (np.arccos, 1),
    "atan": (np.arctan, 1),
    "erf": (special.erf, 1),
    "atan2": (np.arctan2, 2),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (np.where, 3),
}
OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}

# A number, the name of a variable, or a function and how many values it takes off the stack.
Instruction = float | str | tuple[Any, int]


class Formula:
    def __init__(self, text: str, variables: Sequence[str]) -> None:
        self.text = text
        self._allowed = tuple(variables)
        # ^ is replaced before parsing, since Python would give it the precedence of exclusive or.
        source = " ".join(text.replace("^", "**").replace("\N{MINUS SIGN}", "-").split())
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(source, mode="eval").body
            self._program = list(self._compile(tree))
        except SyntaxError as error:
            raise ValueError(f"the formula '{text}' cannot be read: {error.msg}") from None
        except (RecursionError, MemoryError):
            raise ValueError("the formula is too long or too deeply nested") from None
        self.variables = {step for step in self._program if isinstance(step, str)}

    def _compile(self, node: ast.AST) -> Iterator[Instruction]:
        match node:
            case ast.Constant(value=value):
                yield finite_number(value)
            case ast.Name(id=name) if name in self._allowed:
                yield name
            case ast.Name(id=name) if name in CONSTANTS:
                yield CONSTANTS[name]
            case ast.Name(id=name):
                known = ", ".join([*self._allowed, *CONSTANTS])
                raise ValueError(f"the formula uses '{name}', but here it can use only {known}")
            case ast.UnaryOp(op=symbol, operand=operand) if type(symbol) in OPERATORS:
                yield from self._call(OPERATORS[type(symbol)], [operand])
            case ast.BinOp(left=left, op=symbol, right=right) if type(symbol) in OPERATORS:
                yield from self._call(OPERATORS[type(symbol)], [left, right])
            case ast.Compare(left=left, ops=[symbol], comparators=[right]) if (
                type(symbol) in OPERATORS
            ):
                yield from self._call(OPERATORS[type(symbol)], [left, right])
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in FUNCTIONS:
                    raise ValueError(f"unknown function '{name}'. {nearest_match(name, FUNCTIONS)}")
                function, count = FUNCTIONS[name]
                if len(arguments) != count:
                    raise ValueError(f"{name} takes {count} argument{'s' * (count > 1)}")
                yield from self._call(function, arguments)
            case _:
                raise ValueError(f"'{ast.unparse(node)}' is not allowed in a formula")

    def _call(self, function: Any, arguments: Sequence[ast.AST]) -> Iterator[Instruction]:
        for argument in arguments:
            yield from self._compile(argument)
        yield function, len(arguments)

    def __call__(self, **values: Any) -> Floats:
        """The value, which is NaN or infinite wherever the formula has none."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._program:
                if isinstance(step, tuple):
                    function, count = step
                    stack[-count:] = [np.asarray(function(*stack[-count:]), dtype=float)]
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
        return np.asarray(stack[0], dtype=float)
