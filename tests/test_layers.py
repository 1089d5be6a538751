import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["marketsim", "scenarios", "policies", "agents", "studies"]


def nodes(layer):
    files = list((ROOT / layer).rglob("*.py"))
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            yield file, node


def imported(node):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        assert node.level == 0, "imports are absolute"
        return [f"{node.module}.{alias.name}" for alias in node.names]
    return []


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_only_studies_print_or_parse_arguments(layer):
    for file, node in nodes(layer):
        assert not (isinstance(node, ast.Name) and node.id == "print"), file
        assert not {name.split(".")[0] for name in imported(node)} & {"typer", "argparse", "rich"}


def test_importing_the_package_loads_nothing_heavy():
    code = "import marketsim, sys; print(*sys.modules)"
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"torch", "matplotlib", "numba", "pandas", "mesa"} & set(output.stdout.split())
