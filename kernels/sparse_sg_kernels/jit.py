"""The one way in which kernels are compiled. No kernel may call itself."""

import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import overload
from numpy.typing import NDArray

from sparse_sg_kernels.cache import KernelCache, warn_of_numba
from sparse_sg_kernels.clock import clock

try:
    from sparse_sg_kernels.callees import Callee, KernelCompiler
except (AttributeError, ImportError) as error:
    Callee = None  # type: ignore[assignment, misc]
    warn_of_numba("compile more slowly", error)

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Numba takes an option that is left open from the first caller, which may be someone else's code.
_STRICT = {"fastmath": False, "forceinline": False, "_nrt": True}
_LEAN = {"forceinline": True, "_nrt": False}

_thread = threading.local()


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Hold off the garbage collector, which would keep scanning the compiler's objects."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def _compiling() -> Iterator[None]:
    """Stop the clock, and lift NUMBA_DISABLE_JIT, which callers set for their own code."""
    with clock.paused(), global_compiler_lock, _without_collecting():
        before = numba.config.DISABLE_JIT, getattr(_thread, "in_kernel", False)
        numba.config.DISABLE_JIT, _thread.in_kernel = 0, True
        try:
            yield
        finally:
            numba.config.DISABLE_JIT, _thread.in_kernel = before


class _Kernel(CPUDispatcher):
    """A cached function to Python and to other people's loops, and a `Callee` to kernels."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._callee = None
        super().__init__(function, targetoptions=_COMMON | _STRICT | options)
        self._cache = KernelCache(function)
        if Callee is not None:
            self._compiler.pipeline_class = KernelCompiler
            inlined = options.get("forceinline")
            self._callee = Callee(function, _COMMON | ({} if inlined else _STRICT) | options)
            self._callee.bodies[None] = function

    @property
    def _numba_type_(self) -> Any:
        if self._callee is not None and getattr(_thread, "in_kernel", False):
            return self._callee
        return super()._numba_type_

    def compile(self, signature: Any) -> Any:
        with _compiling():
            return super().compile(signature)

    def __reduce__(self) -> str:
        return self.__qualname__  # By name, as a function is.


def _compile(function: Function, **options: Any) -> Function:
    return _Kernel(function, options)


def kernel(function: Function) -> Function:
    """Compile on first call, with strict floating point, cached and without the GIL."""
    return _compile(function)


def inline_kernel(function: Function) -> Function:
    """Compile a small function that LLVM must inline. It rounds as the calling kernel does."""
    return _compile(function, forceinline=True)


def vector_kernel(function: Function) -> Function:
    """Compile a loop whose sums may be reordered and fused. Infinities and NaN still work."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def lean_kernel(function: Function) -> Function:
    """Compile an `inline_kernel` that allocates nothing, free of atomic reference counts."""
    return _compile(function, **_LEAN)


def uncounted_kernel(function: Function) -> Function:
    """Compile a `vector_kernel` that allocates nothing, so tuples of arrays are cheap to pass."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"}, _nrt=False)


def implements(generic: Any, kind: type | None) -> Callable[[Function], Function]:
    """Make a function the body of `generic` in kernels whose first argument is a `kind`.

    The body for None serves every kind that has none of its own.
    """
    if not hasattr(generic, "bodies"):
        generic.bodies = {}
        if Callee is not None:
            generic._numba_type_ = Callee(generic, _COMMON | _LEAN)
            generic._numba_type_.bodies = generic.bodies
        else:

            def choose(state: Any, *arguments: Any) -> Any:
                bodies = generic.bodies
                return bodies.get(getattr(state, "instance_class", None), bodies.get(None))

            overload(generic, jit_options=_COMMON | _LEAN, strict=False)(choose)

    def register(function: Function) -> Function:
        generic.bodies[kind] = function
        return function

    return register
