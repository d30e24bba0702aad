"""Where a command writes. All of it is checked before the solve, so that no answer is lost."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from sparse_sg._archive import check_writable


class Report(NamedTuple):
    """How a command went: for scripts, for people, and the files that it wrote."""

    figures: dict[str, Any]
    lines: dict[str, str]
    files: list[Path]


def answer_path(output: str | None, name: str) -> Path:
    """Return the answer's file, by default `name`. If `output` is a new folder, it is made."""
    path, suffix = Path(output or "."), Path(name).suffix
    is_folder = path.is_dir() or str(output).endswith(("/", os.sep))
    if not is_folder and path.suffix.lower() == suffix:
        return path
    if not is_folder and (path.suffix[1:].isalpha() or path.exists()):
        raise ValueError(
            f"--output takes a folder, or a name that ends in {suffix}, and {path} is neither"
        )
    path.mkdir(parents=True, exist_ok=True)
    return path / name


def check_targets(targets: Iterable[Path], sources: Iterable[Path]) -> None:
    """Refuse to write over an input, twice to one file, or where no file can be written."""
    sources, seen = list(sources), set()
    for target in targets:
        check_writable(target)
        if target.exists():
            if any(target.samefile(source) for source in sources):
                raise ValueError(f"cannot write {target}: it is an input. Choose another name.")
            if not target.is_file() or not os.access(target, os.W_OK):
                raise PermissionError(f"cannot write {target}: it is read-only, or no plain file")
        if target.resolve() in seen:
            raise ValueError(f"two outputs would be written to {target}")
        seen.add(target.resolve())
