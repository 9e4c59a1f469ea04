"""Print a pin for the lowest declared version of each dependency.

Usage: python scripts/lowest.py > pins.txt, and then pip install -c pins.txt .
"""

import re
import tomllib
from pathlib import Path


def pin(requirement: str) -> str:
    """Turn `a[b]>=1,<3; marker` into `a==1; marker`. A constraint may not name extras."""
    found = re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)[^;]*(;.*)?", requirement)
    if found is None:
        raise SystemExit(f"{requirement!r} declares no lower bound")
    return f"{found[1]}=={found[2]}{found[3] or ''}"


if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    print(*map(pin, project["dependencies"]), sep="\n")
