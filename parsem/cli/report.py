"""`parsem report`: write the report of a results folder."""

from pathlib import Path

from parsem.cli.arguments import Parser


def main(arguments: list[str]) -> None:
    parser = Parser("report", "Write DIR/report.html: one page that needs no network.")
    parser.add_argument("folder", type=Path, metavar="DIR", help="the results of a run")
    options = parser.parse_args(arguments)

    from parsem.output.report import write_report

    print(f"Wrote {write_report(options.folder)}")
