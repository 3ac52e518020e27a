"""A pickle names a function or a class by the module that defined it when it was written."""

import importlib.util
import pickle
import subprocess
import sys

import pytest
from released import surface
from released.releases import DATA, RELEASES

SCRIPT = """
import pickle, sys

for line in sys.stdin:
    pickle.loads("c{}\\n{}\\n.".format(*line.split()).encode())
"""


def paths(release):
    """Each public name, with the module and the name that the release's pickles give it.

    A line has the owner, the name, that module, and that name if it is another.
    """
    for line in (DATA / release / "paths.txt").read_text("utf-8").splitlines():
        owner, name, module, *other = line.split()
        library = surface.extra(owner)
        if library is None or importlib.util.find_spec(library.partition(".")[0]):
            yield f"{owner}.{name}", module, other[0] if other else name


@pytest.mark.parametrize("release", RELEASES)
def test_each_released_path_leads_to_its_public_name(release):
    def leads_there(public, module, name):
        try:
            return pickle.loads(f"c{module}\n{name}\n.".encode()) is surface.find(public)
        except (ImportError, AttributeError):
            return False

    assert [path for path in paths(release) if not leads_there(*path)] == []


@pytest.mark.parametrize("release", RELEASES)
def test_a_new_process_finds_each_name_by_its_released_path(release):
    lines = [f"{module} {name}" for _, module, name in paths(release)]
    lines.sort(key=lambda line: -line.count("."))  # The deepest path loads uqty itself.
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT], input="\n".join(lines), capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
