"""A pickle names a function or a class by the module that defined it when it was written."""

import importlib.util
import subprocess
import sys
from pathlib import Path

#: A line for each name: its public module, the name, and the module that the release gave it.
PATHS = Path(__file__).parent / "data" / "paths.txt"
SCRIPT = """
import importlib, pickle, sys

for line in sys.stdin:
    public, name, former = line.split()
    found = pickle.loads(f"c{former}\\n{name}\\n.".encode())
    assert found is getattr(importlib.import_module(public), name), line
"""


def test_a_new_process_finds_each_name_by_its_released_path():
    lines = PATHS.read_text().splitlines()
    if not importlib.util.find_spec("matplotlib"):
        lines = [line for line in lines if not line.startswith("uqty.plot")]
    lines.sort(key=lambda line: "simulation" not in line)  # The deepest path loads uqty itself.
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT], input="\n".join(lines), capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
