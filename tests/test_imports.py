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
        "model",
        "forwarding",
        "hosting",
        "algorithms",
        "relaying control",
        "solver protocol",
        "ns3 testbed paper",
    ],
    "mrmc_controller": [
        "inputs",
        "control",
        "measuring",
        "storage service diagnosis",
        "presenting",
        "running solving",
        "sweeping session",
        "schemas",
        "cli",
        "__main__",
    ],
    "mrmc_controller.inputs": ["formats", "experiment"],
    "mrmc_controller.measuring": ["observer", "world metrics", "trials"],
    "mrmc_controller.presenting": ["report", "terminal"],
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


def layer_of(module, package):
    part = module.removeprefix(f"{package}.").partition(".")[0]
    [line] = (n for n, names in enumerate(LAYERS[package]) if part in names.split())
    return line, part


def runs_upwards(module, name):
    """Whether an import breaks the order of the packages, or of the layers within one."""
    own, other = (list(FOLDERS).index(one.partition(".")[0]) for one in (module, name))
    if own != other:
        return other > own
    for package in LAYERS:
        if module.startswith(f"{package}.") and name.startswith(f"{package}."):
            (line, part), (other_line, other_part) = (layer_of(m, package) for m in (module, name))
            if part != other_part:
                return other_line >= line
    return False


def test_imports_run_down_the_layers():
    ours = ((module, name) for module in MODULES for name in imports_of(module))
    assert {pair for pair in ours if pair[1].startswith("mrmc") and runs_upwards(*pair)} == set()


def test_the_transport_knows_nothing_of_the_control_loop():
    below = "mrmc_controller.control.transport"
    names = {name for module in MODULES if module.startswith(below) for name in imports_of(module)}
    control = {name for name in names if name.startswith("mrmc_controller.control")}
    assert control
    assert all(name.startswith(below) for name in control)


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imports_of(module)) & MODULES.keys() for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


@pytest.mark.parametrize(
    "package", ["ns3", "testbed", "protocol", "relaying", "forwarding", "hosting"]
)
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
