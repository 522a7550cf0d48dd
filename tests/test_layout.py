"""Imports go one way."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import lakeice_xr as li

PACKAGE = Path(li.__file__).parent
#: A folder may import from its own layer and those before it. Top-level modules are shared.
LAYERS = [
    {"kernels", "normals", "settings"},
    {"science", "dates"},
    {"mask", "readers", "tables", "cluster"},
    {"store", "fetch"},
    {"record"},
    {"stages"},
    {"workflow"},
    {"validation", "results"},
    {"viz"},
    {"simulate", "report"},
    {"cli"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


@cache
def imports(path):
    """Return every name that a file imports, inside functions and for type checking too."""
    names = []
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return names


def modules_used(module):
    names = (n if n in MODULES else n.rpartition(".")[0] for n in imports(MODULES[module]))
    return {name for name in names if name in MODULES}


@pytest.mark.parametrize("depth", [2, 3, None], ids=["folders", "subfolders", "modules"])
def test_no_imports_form_a_circle(depth):
    def unit(module):
        return ".".join(module.split(".")[:depth])

    graph = TopologicalSorter()
    for module in MODULES:
        graph.add(unit(module), *{unit(used) for used in modules_used(module)} - {unit(module)})
    graph.prepare()  # raises a CycleError that names the circle


def test_imports_go_one_way():
    upward = [
        (str(path.relative_to(PACKAGE)), name)
        for path in PACKAGE.glob("*/**/*.py")
        for name in imports(path)
        if name.startswith("lakeice_xr.")
        and LEVEL.get(name.split(".")[1], 0) > LEVEL[path.relative_to(PACKAGE).parts[0]]
    ]
    assert not upward


def test_kernels_need_only_numpy_and_numba():
    used = {name.split(".")[0] for path in PACKAGE.glob("kernels/*.py") for name in imports(path)}
    standard = {
        "__future__",
        "collections",
        "contextlib",
        "functools",
        "hashlib",
        "operator",
        "pathlib",
        "pickle",
        "sys",
        "typing",
    }
    assert used - standard == {"lakeice_xr", "llvmlite", "numba", "numpy"}
