"""This very package, laid out so that Ray can send it to machines that lack it."""

import importlib
import shutil
from pathlib import Path


def lay_out_package(folder: Path) -> Path:
    """Copy the source into `folder/hopscope`. In a checkout its parts lie in separate folders."""
    root = __name__.partition(".")[0]
    for name in (root, f"{root}.cluster", f"{root}.workers", f"{root}.storage"):
        source = next(iter(importlib.import_module(name).__path__))
        skipped = shutil.ignore_patterns("__pycache__")
        shutil.copytree(
            source, folder.joinpath(*name.split(".")), ignore=skipped, dirs_exist_ok=True
        )
    return folder / root
