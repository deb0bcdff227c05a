"""`mrmc examples`."""

from pathlib import Path
from typing import Annotated

import typer

from mrmc_plugin.errors import InputError
from mrmc_plugin.forwarding import DISSECTOR

FOLDERS = "configs", "notebooks", "ns3_scripts"
IN_A_WHEEL = Path(__file__).parents[1] / "examples"
IN_A_CLONE = Path(__file__).parents[3]


def examples(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path(),
) -> None:
    """Write the example experiments, networks, scenarios and notebook into a folder."""
    from mrmc_controller.inputs.formats.files import make_folder, write_bytes

    home = IN_A_WHEEL if IN_A_WHEEL.is_dir() else IN_A_CLONE
    contents = {
        folder / file.relative_to(home): file.read_bytes()
        for name in FOLDERS
        for file in sorted((home / name).rglob("*"))
        if file.is_file() and file.suffix != ".pyc"
    }
    contents[folder / "configs" / "testbed" / DISSECTOR.name] = DISSECTOR.read_bytes()
    for path, data in contents.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == data):
            raise InputError(f"{path} differs from the example, and is kept. Name another folder")
    for path, data in contents.items():
        if not path.exists():
            make_folder(path.parent)
            write_bytes(path, data)
    print(f"{len(contents)} files are in {', '.join(str(folder / name) for name in FOLDERS)}.")
    print(f"Try: mrmc run {folder / 'configs' / 'campus.toml'}")
