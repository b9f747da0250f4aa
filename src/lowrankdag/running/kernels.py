"""Numba's decorators as every kernel uses them, and the notice that compiling has begun."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import binding as llvm
from numba import njit
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from lowrankdag.errors import log
from lowrankdag.running.kernel_cache import KernelCache

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "_nrt": False,  # No kernel allocates, and reference counts would cost more than the sums.
    "no_cfunc_wrapper": True,
}
_uncached: set[Callable[..., Any]] = set()


def entry(function: Callable[..., Any]) -> Any:
    """A kernel that Python calls. It is compiled at first use, and cached if there is a place."""
    dispatcher = njit(**_OPTIONS)(function)
    try:
        dispatcher._cache = KernelCache(function)  # As cache=True sets Numba's own.
    except (RuntimeError, OSError):  # There is no folder to write in, or no source to read.
        _uncached.add(function)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """One that only kernels call, so it needs no wrapper and no machine code of its own."""
    options: dict[str, Any] = _OPTIONS | {
        "no_cpython_wrapper": True,
        "pipeline_class": _InnerCompiler,
    }
    return njit(**options)(function)


class _InnerLibrary(JITCodeLibrary):
    """Numba would optimise and assemble a kernel once for each level of calls above it. This
    leaves both to the entry that links it. If Numba renames these steps, it is only slower."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # Numba writes to the kernel's common variables, so those alone are assembled.
        module = self._final_module
        common = (it for it in module.global_variables if it.linkage == llvm.Linkage.common)
        self._final_module = llvm.parse_assembly("\n".join(map(str, common)))
        self._final_module.name, self._final_module.triple = module.name, module.triple
        super()._finalize_final_module()
        self._final_module = module


class _InnerCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        super().__init__(
            typing, target, library or _InnerLibrary(target.codegen(), "kernel"), *others
        )


@contextmanager
def compile_notice(what: str) -> Iterator[None]:
    """Say so, once, if a kernel that is called in this block has to be compiled."""
    with event.install_listener("numba:compile", _Notice(what)):
        yield


class _Notice(event.Listener):
    def __init__(self, what: str) -> None:
        self._what, self._given = what, False

    def on_start(self, _: event.Event) -> None:
        if self._given:
            return
        self._given = True
        how_often = (
            "No folder for a cache can be written, so every run does it. Set NUMBA_CACHE_DIR."
            if _uncached
            else "It happens once."
        )
        log.warning("Compiling %s for this machine, in some seconds. %s", self._what, how_often)

    def on_end(self, _: event.Event) -> None:
        pass
