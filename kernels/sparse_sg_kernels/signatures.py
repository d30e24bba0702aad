"""A kernel with its argument types as a line of text, and a process that compiles such lines.

A line is JSON: the kernel's name, and then its arguments. Each is the name of a Numba scalar, an
array such as "float64 2 C", or a tuple as a list that begins with its class, or with null.
"""

import contextlib
import importlib
import json
import sys
from typing import Any

from numba import types

_PREFIX = f"{__package__}."


def describe(name: str, signature: Any) -> str:
    """Return the line for the kernel `name`, which is relative to this package."""
    return json.dumps([name, *map(_described, signature)])


def _described(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}" + ("" if kind.mutable else " readonly")
    if isinstance(kind, types.BaseNamedTuple):
        name = f"{kind.instance_class.__module__}.{kind.instance_class.__name__}"
        return [name.removeprefix(_PREFIX), *map(_described, kind)]
    return [None, *map(_described, kind)] if isinstance(kind, types.BaseTuple) else str(kind)


def parse(line: str) -> tuple[Any, tuple[Any, ...]]:
    """Return the kernel and the argument types of a line."""
    name, *arguments = json.loads(line)
    return _named(name), tuple(map(_type, arguments))


def _type(described: Any) -> Any:
    if isinstance(described, list):
        name, *fields = described
        return types.BaseTuple.from_types([*map(_type, fields)], name and _named(name))
    scalar, *shape = described.split()
    kind = types.boolean if scalar == "bool" else getattr(types, scalar)
    return types.Array(kind, int(shape[0]), shape[1], "readonly" in shape) if shape else kind


def _named(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(importlib.import_module(_PREFIX + module), attribute)


def serve() -> None:
    """Compile each line of the input into the cache, and answer it with an empty line."""
    for line in sys.stdin:
        with contextlib.suppress(Exception):  # The kernel may have changed since it was listed.
            kernel, signature = parse(line)
            kernel.compile(signature)
        print(flush=True)
