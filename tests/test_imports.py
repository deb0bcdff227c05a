"""Imports run one way, and only the table of algorithms knows their names."""

import ast
import graphlib

import pytest
from support.shared import ROOT

from mrmc_plugin.algorithms import ALGORITHMS

# Each may import those on earlier lines, and none on its own.
LAYERS = {
    "mrmc_plugin": [
        "errors",
        "validation storage cache sockets findings notes",
        "algorithms model",
        "relaying",
        "solver protocol forwarding",
        "ns3 testbed paper",
    ],
    "mrmc_controller": [
        "formats links",
        "transport",
        "control",
        "experiment",
        "world metrics",
        "trials service",
        "study diagnosis",
        "report",
        "display",
        "running solving",
        "sweeping session",
        "schemas",
        "cli",
        "__main__",
    ],
    "mrmc": ["graphs", "inputs", "running solving sweeping", "__init__"],
}
FOLDERS = {"mrmc_plugin": ROOT, "mrmc_controller": ROOT / "controller", "mrmc": ROOT}
MODULES = {
    ".".join(path.relative_to(folder).with_suffix("").parts): ast.parse(path.read_text())
    for package, folder in FOLDERS.items()
    for path in (folder / package).rglob("*.py")
}


def imports_of(module):
    """Wherever they stand: in a function, or for type checking alone."""
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            named = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in named)


def layer_of(module):
    package, part = module.split(".")[:2]
    [line] = (n for n, names in enumerate(LAYERS[package]) if part in names.split())
    return list(LAYERS).index(package), line


def test_imports_run_down_the_layers():
    upwards = {
        (module, name)
        for module in MODULES
        for name in imports_of(module)
        if name.startswith("mrmc") and "." in name and name.split(".")[:2] != module.split(".")[:2]
        if layer_of(name) >= layer_of(module)
    }
    assert upwards == set()


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imports_of(module)) & MODULES.keys() for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


@pytest.mark.parametrize("package", ["ns3", "testbed", "protocol", "relaying", "forwarding"])
def test_agents_load_neither_the_solver_nor_cppyy(package):
    own = (module for module in MODULES if module.startswith(f"mrmc_plugin.{package}."))
    names = {name for module in own for name in imports_of(module)}
    assert names
    assert not {name for name in names if name.startswith(("mrmc_plugin.solver", "cppyy", "ns."))}


def test_no_code_tests_an_algorithms_name():
    testing = {
        (module, part.value)
        for module, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare | ast.MatchValue)
        for part in ast.walk(node)
        if isinstance(part, ast.Constant) and part.value in ALGORITHMS
    }
    assert testing == set()
