"""Data goes one way: no folder imports one that imports it, and no module does."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parent.parent
# Each may import only those before it.
LAYERS = """
kernel errors keys clock progress child workers data conf grid stations goals models io actions settings side_files
solvers engine security posing evaluation relief search bounds periods methods results report run judge flows
""".split()  # noqa: SIM905
MODULES = {
    ".".join(("ots", *path.relative_to(ROOT / "ots" if folder == "ots" else ROOT).with_suffix("").parts)): path
    for folder in ("ots", "flows")
    for path in (ROOT / folder).rglob("*.py")
    if path.name != "__init__.py"
}


def imports(nodes):
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "ots":
            yield from (
                name if (name := f"{node.module}.{alias.name}") in MODULES else node.module for alias in node.names
            )
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name.split(".")[0] == "ots")


def test_folders_import_only_earlier_layers():
    wrong = [
        f"{module} imports {name}"
        for module, path in MODULES.items()
        for name in imports(ast.walk(ast.parse(path.read_text("utf-8"))))
        if name != "ots" and LAYERS.index(name.split(".")[1]) > LAYERS.index(module.split(".")[1])
    ]
    assert len(MODULES) > 100
    assert wrong == []


def test_no_modules_import_each_other_in_a_circle():
    """In `flows`, a sweep and its Prefect flow know each other's types, so there only imports at the top count."""
    trees = {module: ast.parse(path.read_text("utf-8")) for module, path in MODULES.items()}
    graph = {name: set(imports(tree.body if ".flows." in name else ast.walk(tree))) for name, tree in trees.items()}
    assert set(TopologicalSorter(graph).static_order()) >= MODULES.keys()
