"""Print pip constraints that hold each requirement in pyproject.toml to its lower bound. `make lowest` uses them."""

import re
import tomllib
from pathlib import Path

# A constraint may not name extras, such as the [distributed] of dask.
_BOUNDED = re.compile(r"(?P<name>[\w.-]+)(\[.*\])?>=(?P<version>[\d.]+)")


def constraints():
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    matches = [_BOUNDED.match(requirement) for group in groups for requirement in group]
    return sorted({f"{match['name']}=={match['version']}" for match in matches if match})


if __name__ == "__main__":
    print(*constraints(), sep="\n")
