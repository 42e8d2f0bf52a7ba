"""The scripts in tools/ take too long for CI, but a rename must not break them unnoticed."""

import ast
import inspect
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SCRIPTS = sorted(path.relative_to(ROOT) for path in ROOT.glob("tools/**/*.py"))
OURS = ("hfsv_", "tools", "tests")


@pytest.mark.parametrize("script", SCRIPTS, ids=str)
def test_each_name_that_a_script_takes_from_the_project_exists(script):
    nodes, taken = list(ast.walk(ast.parse((ROOT / script).read_text()))), {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith(OURS):
            home = __import__(node.module, fromlist=[alias.name for alias in node.names])
            taken |= {alias.asname or alias.name: getattr(home, alias.name) for alias in node.names}
    modules = {name: each for name, each in taken.items() if inspect.ismodule(each)}
    missing = [
        ast.unparse(node)
        for node in nodes
        if isinstance(node, ast.Attribute)
        and (module := modules.get(getattr(node.value, "id", None)))
        and not hasattr(module, node.attr)
    ]
    assert not missing
