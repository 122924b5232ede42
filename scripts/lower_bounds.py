"""Prints pip constraints that pin each dependency in a pyproject.toml to its lower bound."""

import re
import sys
import tomllib
from pathlib import Path

for requirement in tomllib.loads(Path(sys.argv[1]).read_text())["project"]["dependencies"]:
    bound = re.match(r"([\w.-]+)>=([\w.]+)[^;]*(;.*)?", requirement)
    if bound is None:
        raise SystemExit(f"{requirement}: has no lower bound")
    print(f"{bound[1]}=={bound[2]}{bound[3] or ''}")
