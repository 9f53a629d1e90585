"""`parsem build`: pack a case."""

from pathlib import Path

from parsem.cli.arguments import Parser, overrides_of


def main(arguments: list[str]) -> None:
    parser = Parser("build", "Pack a case, its mesh and its waveforms into one HDF5 file.")
    parser.add_case()
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: the case's name with .h5"
    )
    options = parser.parse_args(arguments)

    from parsem.case.loading import load_case

    case = load_case(options.case, overrides_of(options))
    target = options.output or options.case.with_suffix(".h5")
    case.pack(target)
    print(f"Wrote {target}")
