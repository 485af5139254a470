"""The project as a whole: its dependencies, its wheel and its scripts."""

import ast
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from hopscope.storage.extras import REQUIREMENTS

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["api", "cluster", "workers", "storage"]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def sources(layer):
    return sorted((ROOT / layer).rglob("*.py"))


def imported(path):
    for statement in ast.walk(ast.parse(path.read_text())):
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            assert statement.level == 0, f"{path} has a relative import"
            yield from (f"{statement.module}.{alias.name}" for alias in statement.names)


def test_every_import_is_declared_and_every_dependency_is_imported():
    modules = {m.partition(".")[0] for layer in LAYERS for p in sources(layer) for m in imported(p)}
    others = modules - sys.stdlib_module_names - {"hopscope"}
    optional = {module for extra in REQUIREMENTS.values() for module in extra}
    declared = {re.match(r"[\w-]+", each)[0].replace("-", "_") for each in PROJECT["dependencies"]}
    # numba and Jinja each bring the version of these that they need.
    assert others - optional - {"llvmlite", "markupsafe"} == declared


def test_a_missing_extra_is_asked_for_as_the_metadata_gives_it():
    for extra, requirements in REQUIREMENTS.items():
        assert list(requirements.values()) == PROJECT["optional-dependencies"][extra]


def test_the_wheel_holds_every_file_under_one_name(tmp_path):
    wanted = set()
    for layer in LAYERS:
        skipped = shutil.ignore_patterns("__pycache__", ".*")
        copy = shutil.copytree(ROOT / layer, tmp_path / layer, ignore=skipped)
        base = copy if layer == "api" else tmp_path
        wanted |= {f"hopscope/{p.relative_to(base)}" for p in copy.rglob("*") if p.is_file()}
    assert "hopscope/py.typed" in wanted
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == wanted


@pytest.fixture
def checkout(tmp_path):
    """The real scripts, around a tiny project that installs with no package index."""
    root = tmp_path / "a chéckout"
    shutil.copytree(ROOT / "scripts", root / "scripts")
    (root / "constraints.txt").touch()
    (root / "pyproject.toml").write_text(
        '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
        '[project]\nname = "hopscope"\nversion = "0"\noptional-dependencies = {plot = []}\n'
    )
    (root / "backend.py").write_text(
        """import zipfile
def build_editable(folder, *_, **__):
    with zipfile.ZipFile(f"{folder}/hopscope-0-py3-none-any.whl", "w") as wheel:
        wheel.writestr("hopscope.py", "import os, sys; print(os.getcwd(), *sys.argv[1:], input())")
        metadata = "Metadata-Version: 2.1\\nName: hopscope\\nVersion: 0"
        wheel.writestr("hopscope-0.dist-info/METADATA", metadata)
        wheel.writestr("hopscope-0.dist-info/WHEEL", "Wheel-Version: 1.0")
        wheel.writestr("hopscope-0.dist-info/RECORD", "")
    return "hopscope-0-py3-none-any.whl"
"""
    )
    return root


def test_the_script_finishes_an_interrupted_set_up_and_works_from_any_folder(checkout, tmp_path):
    (checkout / ".venv/bin").mkdir(parents=True)
    (checkout / ".venv/bin/python").symlink_to(sys.executable)
    command = [checkout / "scripts/hopscope", "two words"]
    options = {"cwd": tmp_path, "input": "piped", "capture_output": True, "text": True}
    first, second = (subprocess.run(command, **options) for _ in range(2))
    assert "Setting up" in first.stderr
    assert first.stdout == second.stdout == f"{tmp_path} two words piped\n", first.stderr
    assert second.stderr == ""
