"""The cache of compiled code, on a copy of the package whose only kernels are two toys."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import sparse_sg_kernels

INNER = """
from sparse_sg_kernels.jit import kernel

@kernel
def inner():
    return {}
"""
OUTER = """
from sparse_sg_kernels.jit import kernel
from sparse_sg_kernels.room.inner import inner

@kernel
def outer():
    return inner()
"""
CALL = "from sparse_sg_kernels.outer import outer; print(outer(), len(outer.stats.cache_hits))"
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000));"
READ_ONLY = """
import os, sys
def refuse(event, arguments):  # Permissions would not bind the superuser.
    if event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        raise PermissionError
sys.addaudithook(refuse)
"""
COMPILED, LOADED = 0, 1


@pytest.fixture
def package(tmp_path):
    package = tmp_path / "sparse_sg_kernels"
    (package / "room").mkdir(parents=True)
    for path in Path(sparse_sg_kernels.__file__).parent.glob("*.py"):
        shutil.copy(path, package)
    (package / "room" / "inner.py").write_text(INNER.format(1))
    (package / "outer.py").write_text(OUTER)
    return package


def call(package, before="", **variables):
    """Return what a fresh process gets from the outer kernel, and whether it was loaded."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "SPARSE_SG_"))}
    command = [sys.executable, "-B", "-W", "error", "-c", before + CALL]
    printed = subprocess.check_output(command, cwd=package.parent, env=inherited | variables)
    return tuple(map(int, printed.split()))


def test_a_change_to_a_callee_renews_the_cache_and_clears_the_old_one(package):
    assert call(package) == (1, COMPILED)
    first = set(package.rglob("*.bin"))
    (package / "__pycache__" / "tree.new_tree-44.py311.nbi").touch()
    (package / "room" / "inner.py").write_text(INNER.format(2))
    assert call(package) == (2, COMPILED)
    second = set(package.rglob("*.bin"))
    assert not list(package.rglob("*.nbi"))
    assert len(second) == len(first) > 0
    assert not second & first


def test_a_developer_can_keep_the_cache_of_files_that_were_not_edited(package):
    call(package, SPARSE_SG_CACHE_BY_FILE="1")
    (package / "other.py").touch()
    assert call(package, SPARSE_SG_CACHE_BY_FILE="1") == (1, LOADED)


def test_a_damaged_cache_is_replaced(package):
    call(package)
    code = next(package.rglob("outer*.bin"))
    content = bytearray(code.read_bytes())
    content[500:1000] = bytes(500)  # Still a pickle, but no longer machine code.
    code.write_bytes(content)
    assert call(package) == (1, COMPILED)
    assert code.read_bytes() != content
    assert call(package) == (1, LOADED)


def test_a_full_disk_only_costs_a_compilation(package):
    assert call(package, FULL_DISK) == (1, COMPILED)
    assert not list(package.glob("__pycache__/*/*"))
    assert call(package) == (1, COMPILED)


def test_it_runs_where_no_cache_folder_is_writable(package):
    # Permissions do not bind the superuser, but a file where a folder should be does.
    blocked = package / "__pycache__"
    blocked.touch()
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    assert call(package, **folders) == (1, COMPILED)
    assert not list(package.rglob("*.bin"))


def test_a_cache_that_cannot_be_written_is_still_read(package):
    call(package)
    assert call(package, READ_ONLY) == (1, LOADED)


def test_a_callee_gets_no_machine_code_of_its_own(package):
    call(package)
    assert [path.name.split("-")[0] for path in package.rglob("*.bin")] == ["outer.outer"]


def test_numbas_settings_are_part_of_the_key(package):
    call(package, NUMBA_OPT="0")
    assert call(package) == (1, COMPILED)


@pytest.mark.parametrize(
    ("moved", "warning"),
    [
        ("compiler.CompileResult._reduce", "are not cached"),
        ("codegen.JITCodeLibrary", "compile more slowly"),
    ],
)
def test_it_runs_with_a_warning_where_numbas_internals_have_moved(package, moved, warning):
    script = f"import numba; del numba.core.{moved};" + CALL
    environment = os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache")}
    child = subprocess.run(
        [sys.executable, "-c", script], cwd=package.parent, env=environment, capture_output=True
    )
    assert child.stdout.split() == [b"1", b"0"]
    assert warning in child.stderr.decode()


OWN_LAW = """
from typing import NamedTuple
from sparse_sg_kernels.jit import implements
from sparse_sg_kernels.generic import value

class Mine(NamedTuple):
    x: int

@implements(value, Mine)
def _value(mine):
    return {}
"""
GENERIC = """
from sparse_sg_kernels.jit import kernel

def value(thing): ...

@kernel
def value_of(thing):
    return value(thing)
"""


def test_a_kernel_for_someone_elses_tuple_follows_their_edits(package):
    (package / "generic.py").write_text(GENERIC)
    use = (
        "import mine, sparse_sg_kernels.generic as generic; print(generic.value_of(mine.Mine(0)));"
    )
    for number in (5, 66):
        (package.parent / "mine.py").write_text(OWN_LAW.format(number))
        assert call(package, use)[0] == number
