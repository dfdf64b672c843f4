"""This prints the lowest version that pyproject.toml allows for each library, as constraints."""

import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

PYPROJECT = Path(__file__).resolve().parent.parent / "pyproject.toml"


def lower_bounds(pyproject: str) -> list[str]:
    """The bounds cover what users install: the dependencies, and every extra but `dev`."""
    project = tomllib.loads(pyproject)["project"]
    extras = project.get("optional-dependencies", {})
    lines = project["dependencies"] + [
        line for extra in extras if extra != "dev" for line in extras[extra]
    ]
    pins = set()
    for requirement in map(Requirement, lines):
        if requirement.name == project["name"]:
            continue
        bounds = [spec.version for spec in requirement.specifier if spec.operator in (">=", "==")]
        if not bounds:
            raise ValueError(f"pyproject.toml: {requirement} has no lower bound")
        pins.add(f"{requirement.name}=={bounds[0]}")
    return sorted(pins)


if __name__ == "__main__":
    try:
        print(*lower_bounds(PYPROJECT.read_text(encoding="utf-8")), sep="\n")
    except ValueError as error:
        sys.exit(str(error))
