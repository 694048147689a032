"""Imports point down the layers only."""

import ast
from pathlib import Path

import odro_lib

LAYERS = ("core", "oracles clustering", "problems solvers", "learner", "experiment", "dashboard cli")
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()} | {"__version__": 0}


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [f"{prefix}{alias.name}".split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "odro_lib")


def test_no_layer_imports_from_one_above_it():
    package = Path(odro_lib.__file__).parent
    uses = {(path.relative_to(package), layer) for path in package.glob("*/**/*.py") for layer in imported_layers(path)}
    assert len(uses) > 100
    assert [(path, layer) for path, layer in uses if HEIGHT[layer] > HEIGHT[path.parts[0]]] == []
