"""How much memory a job may take."""

import contextlib
import os
from pathlib import Path

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED = 8 * 2**30


def machine_bytes() -> int:
    """Return the memory of this machine, or of this container or process if that has less."""
    try:
        import resource

        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    except (AttributeError, ImportError, ValueError):  # Windows has neither.
        return _ASSUMED
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def check_fits(what: str, needed: float, limit: float | None = None) -> None:
    """Refuse a job that needs more bytes than `limit`, or than the machine has."""
    limit = machine_bytes() if limit is None else limit
    if needed > limit:
        sizes = [f"{size / 1e9:,.{0 if size >= 1e10 else 1}f} GB" for size in (needed, limit)]
        raise MemoryError(f"{what} would need about {sizes[0]}, and the limit is {sizes[1]}")
