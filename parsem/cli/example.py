"""`parsem example`: list the examples, or write one out."""

import shlex
from pathlib import Path

from parsem.cli.arguments import Parser
from parsem.examples import descriptions, write_example


def main(arguments: list[str]) -> None:
    parser = Parser("example", "List the examples, or write one out as DIR/case.toml.")
    parser.add_argument("name", nargs="?", metavar="NAME")
    parser.add_argument("folder", nargs="?", type=Path, metavar="DIR", help="default: NAME")
    options = parser.parse_args(arguments)
    if options.name is None:
        for name, description in descriptions().items():
            print(f"{name:20} {description}")
        return
    case = write_example(options.name, options.folder or Path(options.name))
    print(f"Wrote {case}. Run it with:\n  mpirun -n 2 python -m parsem {shlex.quote(str(case))}")
