import ast
import graphlib
import importlib
import subprocess
import sys
from collections import Counter

import pytest

from helpers import ROOT


@pytest.mark.parametrize(
    ("package", "absent"),
    [
        ("fxpso", {"myhdl", "cocotb", "fxpso_hdl", "fxpso_sim", "matplotlib"}),
        ("fxpso_hdl", {"cocotb", "fxpso_sim"}),
        ("fxpso_sim.cli", {"llvmlite", "myhdl", "matplotlib"}),
    ],
)
def test_imports_run_one_way(package, absent):
    code = f"import sys, {package}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert package in loaded
    assert not absent & set(loaded)


# Each may import only from those before it. A name that is joined to another by | may not import that one either.
LAYERS = """
fxpso.errors fxpso.progress fxpso.arrays fxpso.source_digest fxpso.io fxpso.compiler
fxpso.fixed fxpso.formula fxpso.sizing fxpso.design
fxpso.plan fxpso.results fxpso.kernel fxpso.reference|fxpso.swarm fxpso.trials fxpso.evidence fxpso.defaults
fxpso.accuracy fxpso.api fxpso
fxpso_hdl._myhdl fxpso_hdl.interface fxpso_hdl.names fxpso_hdl.primitives fxpso_hdl.datapath fxpso_hdl.core
fxpso_hdl.bus fxpso_hdl.top fxpso_hdl.estimate fxpso_hdl.rtl fxpso_hdl.export fxpso_hdl
fxpso_sim.tools fxpso_sim.cosim fxpso_sim.user_rtl fxpso_sim.fpga fxpso_sim.stats fxpso_sim.report fxpso_sim.study
fxpso_sim.tuning fxpso_sim.papers fxpso_sim.workflow fxpso_sim fxpso_sim.cli fxpso_sim.__main__
"""
HEIGHTS = {name: height for height, layer in enumerate(LAYERS.split()) for name in layer.split("|")}


def import_graph(sources):
    """Every import counts: those for types alone, and those inside functions."""

    def imports_of(text):
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, "imports are absolute"
                yield from (f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)

    return {
        name: {one if one in sources else one.rpartition(".")[0] for one in imports_of(text)} & set(sources) - {name}
        for name, text in sources.items()
    }


def upward_imports(graph):
    def folder(name):
        return ".".join(name.split(".")[:2])

    return [
        (name, other)
        for name, others in graph.items()
        for other in others
        if folder(other) != folder(name) and HEIGHTS[folder(other)] >= HEIGHTS[folder(name)]
    ]


SOURCES = {
    ".".join(path.relative_to(ROOT / top).with_suffix("").parts).removesuffix(".__init__"): path.read_text("utf-8")
    for top in ("model", "hdl", "sim")
    for path in (ROOT / top).rglob("*.py")
}


def test_each_folder_imports_only_from_those_before_it():
    assert {".".join(name.split(".")[:2]) for name in SOURCES} == set(HEIGHTS)
    assert upward_imports(import_graph(SOURCES)) == []


def test_no_modules_import_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(import_graph(SOURCES)).static_order())) > 100


@pytest.mark.parametrize("place", ["def f():", "if TYPE_CHECKING:"])
def test_a_hidden_import_is_seen(place):
    graph = import_graph(
        {"fxpso.swarm.a": "import fxpso.reference.b", "fxpso.reference.b": f"{place}\n from fxpso.swarm.a import x"}
    )
    assert len(upward_imports(graph)) == 2
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()


def test_tests_mirror_the_source():
    for top, package in (("model", "fxpso"), ("hdl", "fxpso_hdl"), ("sim", "fxpso_sim")):
        folders = {path.parent.relative_to(ROOT / "tests" / top) for path in (ROOT / "tests" / top).rglob("test_*.py")}
        assert folders
        assert [folder for folder in folders if not (ROOT / top / package / folder).is_dir()] == []


def test_no_two_classes_share_a_name():
    names = [one.name for text in SOURCES.values() for one in ast.parse(text).body if isinstance(one, ast.ClassDef)]
    assert [name for name, count in Counter(names).items() if count > 1 and not name.startswith("_")] == []


@pytest.mark.parametrize("package", ["fxpso", "fxpso_hdl", "fxpso_sim"])
def test_the_public_api_is_documented(package):
    module, manual = importlib.import_module(package), (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in module.__all__ if not getattr(module, name).__doc__ or name not in manual] == []
