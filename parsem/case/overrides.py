"""Changing single keys of a case, as `--set time.end=2` does."""

import copy
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from parsem.errors import InputError

Tree = dict[str, Any]
# Two ways to say one thing, so that setting either replaces the other.
RUN_LENGTHS = ("end", "cycles")


def parse_assignment(text: str) -> tuple[str, Any]:
    """The key and value of KEY=VALUE. A value that is not TOML is a string, and none is None."""
    match = re.fullmatch(r"""((?:"[^"]*"|'[^']*'|[^="'])+)=(.*)""", text, re.DOTALL)
    if not match:
        raise InputError(f"'{text}' should have the form KEY=VALUE, as in time.end=2.")
    key, value = match[1].strip(), match[2].strip()
    if not value:
        return key, None
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        # TOML has no ".5" or "5.", but people do.
        return key, float(value) if re.fullmatch(
            r"[-+]?(\.\d+|\d+\.)([eE][-+]?\d+)?", value
        ) else value


def _split_key(key: str) -> list[str]:
    part = r"""(?:"[^"]*"|'[^']*'|[^."']+)"""
    if not re.fullmatch(rf"{part}(?:\.{part})*", key):
        raise InputError(f"'{key}' is not a key such as time.end.")
    return [word[1:-1] if word[0] in "\"'" else word for word in re.findall(part, key)]


def with_overrides(tree: Tree, overrides: Mapping[str, Any]) -> Tree:
    """A copy of the tree with a new value at each dotted key. None removes the key."""
    tree = copy.deepcopy(tree)
    for key, value in overrides.items():
        *tables, last = _split_key(key)
        table = tree
        for name in tables:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"cannot set {key}: '{name}' is not a table. Set all of '{name}'.")
        if tables == ["time"] and last in RUN_LENGTHS:
            for other in RUN_LENGTHS:
                table.pop(other, None)
        if value is None:
            table.pop(last, None)
        else:
            table[last] = copy.deepcopy(value)
    return tree
