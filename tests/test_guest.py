"""The package behaves well inside someone else's program."""

import subprocess
import sys

import pytest

from sparse_sg import polyak

IMPORT = """
import sys
from numba.core import event

with event.install_recorder("numba:compile") as compilations:
    import sparse_sg
    assert sparse_sg.truss.solve
    from sparse_sg import truss
assert not compilations.buffer
assert not {"cvxpy", "dask", "ezdxf", "matplotlib", "meshio", "shapely"} & set(sys.modules)
"""


def test_import_is_silent_compiles_nothing_and_loads_no_extra():
    child = subprocess.run([sys.executable, "-c", IMPORT], capture_output=True, text=True)
    assert (child.returncode, child.stdout, child.stderr) == (0, "", "")


def test_foreign_and_truncated_checkpoints_are_refused(tmp_path):
    path = tmp_path / "solve.npz"
    polyak([[1.0]], [-1.0], checkpoint=path)
    with pytest.raises(ValueError, match="another problem"):
        polyak([[2.0]], [-1.0], checkpoint=path)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(ValueError, match=r"solve\.npz"):
        polyak([[1.0]], [-1.0], checkpoint=path)
