"""The package behaves well inside someone else's program."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from sparse_sg import mirror_descent, polyak, switching

KERNELS = Path(__file__).parent.parent / "kernels" / "sparse_sg_kernels"
SAMPLES = Path(__file__).parent / "sparse" / "samples"
WEDGE = [[-0.01, 1.0], [-0.01, -1.0]], [-2.0, -1.0]

KILLED = f"""
import os, signal
from sparse_sg import polyak

def die(progress):
    if os.path.exists("solve.npz"):
        os.kill(os.getpid(), signal.SIGKILL)

polyak(*{WEDGE}, relaxation=1e-6, max_steps=10**9, callback=die, checkpoint="solve.npz")
"""

IMPORT = """
import sys
from numba.core import event

with event.install_recorder("numba:compile") as compilations:
    import sparse_sg
    assert all(getattr(sparse_sg, name) for name in sparse_sg.__all__)
    from sparse_sg import truss
assert not compilations.buffer
assert not {"cvxpy", "dask", "ezdxf", "matplotlib", "meshio", "shapely"} & set(sys.modules)
"""


def test_import_is_silent_compiles_nothing_and_loads_no_extra():
    child = subprocess.run([sys.executable, "-c", IMPORT], capture_output=True, text=True)
    assert (child.returncode, child.stdout, child.stderr) == (0, "", "")


def test_it_runs_where_no_cache_folder_is_writable(tmp_path):
    # Permissions do not bind the superuser, but a file where a folder should be does.
    shutil.copytree(KERNELS, tmp_path / KERNELS.name, ignore=shutil.ignore_patterns("__pycache__"))
    blocked = tmp_path / KERNELS.name / "__pycache__"
    blocked.touch()
    names = ["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"]
    script = (
        "import numpy, sparse_sg.compiled as c;"
        "print(c.tree_max(c.new_tree(numpy.ones(1), False)), c.tree_max.stats.cache_path)"
    )
    environment = os.environ | dict.fromkeys(names, str(blocked))
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert printed.split() == [b"1.0", b"None"]


def test_foreign_and_truncated_checkpoints_are_refused(tmp_path):
    path = tmp_path / "solve.npz"
    polyak([[1.0]], [-1.0], checkpoint=path)
    with pytest.raises(ValueError, match="another problem"):
        polyak([[2.0]], [-1.0], checkpoint=path)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(ValueError, match=r"solve\.npz"):
        polyak([[1.0]], [-1.0], checkpoint=path)


def test_a_forked_child_gets_the_same_result():
    expected = polyak(*WEDGE)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(polyak, WEDGE).get(60).x.tolist() == expected.x.tolist()


def test_a_killed_solve_resumes(tmp_path):
    child = subprocess.run([sys.executable, "-c", KILLED], cwd=tmp_path)
    assert child.returncode == -signal.SIGKILL
    path = tmp_path / "solve.npz"
    assert polyak(*WEDGE, max_steps=0, checkpoint=path).fun < polyak(*WEDGE, max_steps=0).fun
    assert polyak(*WEDGE, checkpoint=path).status == "optimal"


def test_a_version_1_polyak_checkpoint_opens(tmp_path):
    path = shutil.copy(SAMPLES / "polyak-v1.npz", tmp_path)
    assert polyak(*WEDGE, max_steps=0, checkpoint=path).status == "optimal"


@pytest.mark.parametrize("scheme", [mirror_descent, switching])
def test_a_version_1_switching_checkpoint_opens(scheme, tmp_path):
    path = shutil.copy(SAMPLES / f"{scheme.__name__}-v1.npz", tmp_path)
    result = scheme([-1, -2], [[1, 1]], [1], bounds=(0, 1), max_steps=1, checkpoint=path)
    assert result.fun == pytest.approx(-2, abs=0.01)
