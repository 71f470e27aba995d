"""Data move one way, and so do imports."""

import ast
import re

from tests.support import ROOT

PACKAGE = ROOT / "interscan"
# The first column of the table in the manual. A package may import from those before it.
ORDER = [
    name
    for cell in re.findall(r"^\| (`.*?) \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)
    for name in re.findall(r"`(\w+)", cell)
]


def imported(file):
    """The dotted name of everything that the file imports, at any depth."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_manual_lists_every_package():
    assert sorted(ORDER) == sorted(path.stem for path in PACKAGE.iterdir() if is_module(path))


def is_module(path):
    return not path.name.startswith("__") and (path.suffix == ".py" or (path / "__init__.py").exists())


def test_no_package_imports_from_a_later_one():
    backwards = []
    for file in PACKAGE.rglob("*.py"):
        own = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if own.startswith("__"):
            continue
        allowed = ORDER[: ORDER.index(own) + 1]
        for name in imported(file):
            top, _, rest = name.partition(".")
            if top == "interscan" and rest.partition(".")[0] not in allowed:
                backwards.append((str(file.relative_to(PACKAGE)), name))
    assert not backwards
