import ast
import graphlib
import importlib
import subprocess
import sys

import pytest

from helpers import ROOT


@pytest.mark.parametrize(
    ("package", "absent"),
    [
        ("fxpso", {"myhdl", "cocotb", "fxpso_hdl", "fxpso_sim", "matplotlib"}),
        ("fxpso_hdl", {"cocotb", "fxpso_sim"}),
        ("fxpso_sim.cli", {"numba", "myhdl", "matplotlib"}),
    ],
)
def test_imports_run_one_way(package, absent):
    code = f"import sys, {package}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert package in loaded
    assert not absent & set(loaded)


def imports_of(tree):
    """Every module that it may import when it runs."""
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            yield from imports_of(node)


def import_graph(sources):
    return {
        name: {one if one in sources else one.rpartition(".")[0] for one in imports_of(ast.parse(text))} & set(sources)
        for name, text in sources.items()
    }


def test_no_module_imports_a_higher_layer_or_forms_a_cycle():
    sources = {
        ".".join(path.relative_to(ROOT / top).with_suffix("").parts).removesuffix(".__init__"): path.read_text("utf-8")
        for top in ("model", "hdl", "sim")
        for path in (ROOT / top).rglob("*.py")
    }
    graph, layers = import_graph(sources), ["fxpso", "fxpso_hdl", "fxpso_sim"]
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 100
    for name, others in graph.items():
        assert all(layers.index(other.split(".")[0]) <= layers.index(name.split(".")[0]) for other in others), name


def test_a_cycle_inside_a_function_is_seen():
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(import_graph({"a": "import b", "b": "def f():\n from a import x"})).prepare()


@pytest.mark.parametrize("package", ["fxpso", "fxpso_hdl", "fxpso_sim"])
def test_the_public_api_is_documented(package):
    module, manual = importlib.import_module(package), (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in module.__all__ if not getattr(module, name).__doc__ or name not in manual] == []
