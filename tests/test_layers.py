"""Data move one way, and so do imports."""

import ast

from tests.support import ROOT

# A package may import from those before it.
ORDER = (
    *(
        "errors",
        "arrays",
        "messages",
        "options",
        "logs",
        "resources",
        "native",
        "glm",
        "read",
        "encode",
        "cells",
        "screening",
    ),
    *("models", "report", "results", "pipeline", "commands", "api", "cli"),
)


def test_no_package_imports_from_a_later_one():
    backwards = []
    for file in (ROOT / "interscan").rglob("*.py"):
        own = file.relative_to(ROOT / "interscan").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text())) if not own.startswith("__") else ():
            if isinstance(node, ast.ImportFrom) and node.module.startswith("interscan."):
                backwards += [(file.name, node.module)] * (ORDER.index(node.module.split(".")[1]) > ORDER.index(own))
    assert not backwards
