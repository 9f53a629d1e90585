"""Ready cases. Each is a folder here whose case.toml begins with a line that describes it."""

from pathlib import Path

from parsem.errors import InputError, nearest_match
from parsem.files import writing

HOME = Path(__file__).parent
CASE = "case.toml"


def descriptions() -> dict[str, str]:
    return {
        case.parent.name: case.read_text(encoding="utf-8").splitlines()[0].removeprefix("# ")
        for case in sorted(HOME.glob(f"*/{CASE}"))
    }


def write_example(name: str, folder: Path) -> Path:
    """Copy an example's files, never over a different file. Returns the case file."""
    if name not in descriptions():
        raise InputError(f"there is no example '{name}'. {nearest_match(name, descriptions())}")
    files = {folder / source.name: source.read_bytes() for source in (HOME / name).iterdir()}
    with writing(folder):
        for target, content in files.items():
            if target.exists() and target.read_bytes() != content:
                raise InputError(
                    f"{target} exists and differs from the example. Choose another folder."
                )
        folder.mkdir(parents=True, exist_ok=True)
        for target, content in files.items():
            target.write_bytes(content)
    return folder / CASE
