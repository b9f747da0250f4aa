import ast
import dataclasses
import inspect
import subprocess
import sys
from pathlib import Path

import lowrankdag as lrd
from lowrankdag.methods.registry import METHODS
from lowrankdag.options import Options

PACKAGE = Path(lrd.__file__).parent
LAYERS = [
    {"__init__", "__main__"},
    {"cli"},
    {"api", "learning", "estimators"},
    {"pipeline"},
    {"options", "prepare"},
    {"result"},
    {"assess"},
    {"steps"},
    {"fitting"},
    {"orient"},
    {"methods"},
    {"report", "exchange"},
    {"query"},
    {"findings"},
    {"model"},
    {"stats"},
    {"tables"},
    {"optimize", "simulate"},
    {"running"},
    {"graph", "knowledge", "files"},
    {"limits"},
    {"errors", "arrays"},
]


def test_imports_point_only_down_the_layout():
    level = {name: k for k, layer in enumerate(LAYERS) for name in layer}
    upward = []
    for path in PACKAGE.rglob("*.py"):
        own = level[path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for name in (f"{prefix}{alias.name}" for alias in node.names):
                    package, *inside = name.split(".")
                    if package == "lowrankdag" and inside and level[inside[0]] < own:
                        upward.append(f"{path.name} imports {name}")
    assert not upward


def test_every_method_is_exported_as_an_estimator_and_every_export_exists():
    assert {method.__name__ for method in METHODS.values()} <= set(lrd.__all__)
    assert all(getattr(lrd, name).__doc__ for name in lrd.__all__)


def test_the_command_starts_without_the_heavy_libraries():
    code = (
        "import sys, lowrankdag.cli.app, lowrankdag.api, lowrankdag.learning; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"sklearn", "pandas", "matplotlib", "networkx", "numba", "jax"} & set(loaded)


def test_learn_and_the_command_spell_out_every_option():
    from lowrankdag.cli.learn import learn as command

    kinds = (*METHODS.values(), Options)
    options = {field.name for kind in kinds for field in dataclasses.fields(kind)}
    options |= set(inspect.signature(lrd.read_table).parameters) - {"labels"}
    assert set(inspect.signature(lrd.learn).parameters) == options | {"method"}
    assert options - {"progress"} <= set(inspect.signature(command).parameters)
    assert all(name in lrd.learn.__doc__ for name in options)
