"""Benchmarks take too long to run here, but what they import from the product must exist."""

import ast
from importlib import import_module
from pathlib import Path

SCRIPTS = sorted((Path(__file__).parent.parent / "benchmarks").glob("*.py"))


def test_their_imports_exist():
    statements = [statement for script in SCRIPTS for statement in ast.parse(script.read_text("utf-8")).body]
    imports = [own for own in statements if isinstance(own, ast.ImportFrom) and own.module.startswith("ots.")]
    assert len(imports) > 10
    for statement in imports:
        module = import_module(statement.module)
        for name in statement.names:
            if not hasattr(module, name.name):
                import_module(f"{statement.module}.{name.name}")
