"""Print pip's constraints that hold each dependency of the package, and pandas, at its lowest allowed version."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["pandas"]:
    if ">=" not in requirement:
        sys.exit(f"{requirement} has no lowest version in pyproject.toml.")
    print(requirement.replace(">=", "=="))
