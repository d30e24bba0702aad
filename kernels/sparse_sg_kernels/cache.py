"""The disk cache of compiled kernels.

Numba's own cache looks only at the file that defines a function, though the compiled code holds
whatever that function calls, and it reads only folders that it can write. Here each state of all
the sources has a folder of its own, with one file for each signature, and a first write removes the
other folders. The cache is only a shortcut: where it fails, we compile.

While you edit kernels, set ``SPARSE_SG_CACHE_BY_FILE=1``. Then only the edited file compiles again,
and its callers in other files go on running its old code.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
import uuid
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numba

_PACKAGE = Path(__file__).absolute().parent
_PREFIX = "kernels-"
_BY_FILE = os.environ.get("SPARSE_SG_CACHE_BY_FILE") == "1"
# Numba's settings that change the machine code.
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")
_CHECKSUM_BYTES = hashlib.sha256().digest_size

_warned: set[str] = set()


def warn_of_numba(consequence: str, error: Exception) -> None:
    """Say once what follows from a change in Numba's internals."""
    if consequence not in _warned:
        _warned.add(consequence)
        warnings.warn(
            f"sparse_sg's kernels {consequence} with Numba {numba.__version__}: {error!r}",
            stacklevel=2,
        )


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(p).digest() for p in parts)).hexdigest()[:16]


def _sources_digest() -> str | None:
    """Return a digest of all kernel sources, or None if they cannot be read, as in a zip file."""
    # An editor's lock files look like sources, but no module can have their names.
    paths = sorted(path for path in _PACKAGE.rglob("*.py") if path.stem.isidentifier())
    names = [path.relative_to(_PACKAGE).as_posix().encode() for path in paths]
    try:
        return _digest([*names, *(path.read_bytes() for path in paths)]) if paths else None
    except OSError:
        return None


_DIGEST = _sources_digest()


def _homes() -> list[Path]:
    """Return the places for the cache, in Numba's order of preference."""
    own = f"{_PACKAGE.name}_{hashlib.sha1(os.fsencode(_PACKAGE)).hexdigest()}"
    homes = [Path(numba.config.CACHE_DIR, own)] if numba.config.CACHE_DIR else []
    homes.append(_PACKAGE / "__pycache__")
    with contextlib.suppress(RuntimeError):  # A service may have no home folder.
        user = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
        homes.append(Path(user or Path.home() / ".cache", "numba", own))
    return homes


@functools.cache
def folders() -> tuple[list[Path], Path | None]:
    """Return the folders to read, and the one to write, which is the last of them, or None."""
    readable = []
    for home in _homes() if _DIGEST else []:
        readable.append(home / (_PREFIX + ("by-file" if _BY_FILE else str(_DIGEST))))
        with contextlib.suppress(OSError):
            home.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=readable[-1] if readable[-1].exists() else home).close()
            return readable, readable[-1]
    return readable, None


@functools.cache
def _remove_stale_entries(folder: Path) -> None:
    for path in folder.parent.iterdir():
        if path.name.startswith(_PREFIX) and path != folder:
            shutil.rmtree(path, ignore_errors=True)
        elif path.suffix in (".nbi", ".nbc"):  # Where version 0.1.0 kept them.
            with contextlib.suppress(OSError):
                path.unlink()


class KernelCache:
    """What a Numba dispatcher asks of its cache. It holds nothing for others' functions."""

    cache_path = None
    on_miss: Callable[[str, Any], bool] = staticmethod(lambda name, signature: False)
    """Is told of each kernel that the cache lacks, and says whether to look for it again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        package, _, module = (function.__module__ or "").partition(".")
        self._enabled = package == __package__
        self._name = f"{module}.{function.__name__}"
        self._source = Path(function.__code__.co_filename)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled function for these argument types, or None."""
        if not self._holds(signature):
            return None
        compiled = self._load(signature, context)
        if compiled is None and self.on_miss(self._name, signature):
            return self._load(signature, context)
        return compiled

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            for folder in folders()[0]:
                entry = _read(folder / self._file_name(signature, context))
                if entry is not None:
                    context.refresh()
                    saved_signature, parts = pickle.loads(entry)
                    if saved_signature == signature:  # Two classes may print alike.
                        return numba.core.compiler.CompileResult._rebuild(context, *parts)
        except Exception as error:
            warn_of_numba("are not cached", error)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Keep a compiled function, unless it holds addresses of this process."""
        try:
            folder = folders()[1] if self._holds(signature) else None
            if folder is None or result.library.has_dynamic_globals:
                return
            # After an upgrade under its feet, a process may have imported some of each release.
            if _BY_FILE or _sources_digest() == _DIGEST:
                entry = numba.core.serialize.dumps((signature, result._reduce()))
                folder.mkdir(parents=True, exist_ok=True)
                _write(folder / self._file_name(signature, result.target_context), entry)
                if not _BY_FILE:
                    _remove_stale_entries(folder)
        except OSError:
            pass
        except Exception as error:
            warn_of_numba("are not cached", error)

    def flush(self) -> None:
        """Stop using the cache, as ``recompile`` asks."""
        self._enabled = False

    def _holds(self, signature: Any) -> bool:
        return self._enabled and all(map(_is_ours, signature))

    def _file_name(self, signature: Any, context: Any) -> str:
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        versions = sys.implementation.cache_tag, numba.__version__, context.codegen().magic_tuple()
        source = self._source.read_bytes() if _BY_FILE else b""
        key = repr((signature, settings, versions)).encode()
        return f"{self._name}-{_digest([key, source])}.bin"


def _is_ours(kind: Any) -> bool:
    """Tell if a type is free of others' named tuples. Those bring code that the digest lacks."""
    if not isinstance(kind, numba.types.BaseTuple):
        return True
    module = getattr(kind, "instance_class", KernelCache).__module__
    return module.partition(".")[0] in ("sparse_sg", __package__) and all(map(_is_ours, kind))


def _read(path: Path) -> bytes | None:
    """Return the content of a file, unless it is missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, entry = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return entry if hashlib.sha256(entry).digest() == checksum else None


def _write(path: Path, entry: bytes) -> None:
    partial = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        partial.write_bytes(hashlib.sha256(entry).digest() + entry)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
