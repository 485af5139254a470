"""The structure of the source: which module may import which, and what stays private."""

import ast
import graphlib
from collections import Counter
from pathlib import Path

import pytest

import hopscope

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["api", "cluster", "workers", "storage"]
TREES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text())
    for layer in LAYERS
    for path in sorted((ROOT / layer).rglob("*.py"))
}
NAMED_TUPLE_MEMBERS = {"_asdict", "_fields", "_make", "_replace"}

ANF = ("cluster/algorithms/anf/", "workers/distances/")
PAGERANK = ("cluster/algorithms/pagerank", "workers/pagerank/")
FORBIDDEN = [
    (("cluster/", "workers/", "storage/"), ("api/",)),
    (("workers/", "storage/"), ("cluster/",)),
    (("storage/", "api/"), ("workers/",)),
    (PAGERANK, ANF),
    (("cluster/supersteps/", "workers/supersteps/", "cluster/engines/"), ANF + PAGERANK),
    (("storage/graph/", "storage/labels/", "storage/io/"), ("storage/formats/",)),
    (("storage/native/",), tuple(f"storage/{p}/" for p in ("graph", "labels", "io", "spill"))),
    (("storage/native/",), ("storage/formats/",)),
]
"""Each pair has the modules that import, and those that they must leave alone."""


def imports(tree):
    """Every imported name with its module, also within functions and for type checking."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def file_of(name):
    """The source file that a dotted name is, or is in. None for another package's."""
    package, *parts = name.split(".")
    if package != "hopscope":
        return None
    parts = parts if parts and parts[0] in LAYERS else ["api", *parts]
    stems = ("/".join(parts[:count]) for count in range(len(parts), 0, -1))
    return next(f for s in stems for f in (f"{s}.py", f"{s}/__init__.py") if f in TREES)


USES = {file: set(filter(None, map(file_of, imports(tree)))) for file, tree in TREES.items()}


def nodes_of(kind):
    return [(f, n) for f, tree in TREES.items() for n in ast.walk(tree) if isinstance(n, kind)]


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


@pytest.mark.parametrize(("importers", "imported"), FORBIDDEN)
def test_imports_run_one_way(importers, imported):
    for prefix in (*importers, *imported):
        assert any(file.startswith(prefix) for file in TREES), prefix
    files = [file for file in TREES if file.startswith(importers)]
    assert not [(file, used) for file in files for used in USES[file] if used.startswith(imported)]


def test_no_modules_import_each_other_in_a_circle():
    # The package's own list of names is lazy, and so closes no circle.
    graphlib.TopologicalSorter({**USES, "api/__init__.py": ()}).prepare()


def test_only_the_ray_engine_imports_ray():
    users = {f for f, tree in TREES.items() for n in imports(tree) if n.split(".")[0] == "ray"}
    assert users and all(file.startswith("cluster/engines/ray/") for file in users)


def test_no_module_hides_a_public_name():
    """Importing `hopscope.report` as a module would replace the function of that name."""
    modules = {file.split("/")[1].removesuffix(".py") for file in TREES if file.startswith("api/")}
    assert not modules & set(hopscope.__all__)


def test_no_module_imports_anothers_private_names():
    names = [(file, name) for file, tree in TREES.items() for name in imports(tree)]
    assert not [(f, name) for f, name in names if file_of(name) and is_private(name.split(".")[-1])]


def test_no_module_reaches_into_anothers_private_attributes():
    """A private attribute that the source defines is used through `self`, or in its own module."""

    def defined_in(tree):
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                yield node.name
            elif isinstance(getattr(node, "ctx", None), ast.Store):
                yield getattr(node, "attr", None) or getattr(node, "id", None)

    own = {file: set(defined_in(tree)) for file, tree in TREES.items()}
    ours = set().union(*own.values()) - NAMED_TUPLE_MEMBERS
    assert not [
        (file, ast.unparse(node))
        for file, node in nodes_of(ast.Attribute)
        if is_private(node.attr)
        and node.attr in ours - own[file]
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]


def test_no_class_bypasses_its_constructor():
    assert not [(file, n.lineno) for file, n in nodes_of(ast.Attribute) if n.attr == "__new__"]


def test_no_two_classes_have_one_name():
    names = Counter(node.name for _, node in nodes_of(ast.ClassDef))
    assert not [name for name, count in names.items() if count > 1]
