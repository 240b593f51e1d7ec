"""Print constraints that pin each dependency to the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"
TOOLS = ("dev", "docs")  # These extras are for contributors, who get the pinned versions.


def floors(pyproject: str) -> list[str]:
    project = tomllib.loads(pyproject)["project"]
    extras = project["optional-dependencies"]
    requirements = project["dependencies"] + [
        requirement for extra in extras if extra not in TOOLS for requirement in extras[extra]
    ]
    bounded = (re.match(r"([\w-]+)>=([\w.]+)", requirement) for requirement in requirements)
    return [f"{found[1]}=={found[2]}" for found in bounded if found]


if __name__ == "__main__":
    print(*floors(PYPROJECT.read_text(encoding="utf-8")), sep="\n")
