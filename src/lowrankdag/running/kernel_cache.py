"""Numba's cache, made to notice a change in any file that a kernel draws on, and damage.

Numba looks only at the kernel's own file, though it compiles in the kernels and the constants
of others. It also trusts its files, and a damaged one can crash the process.
"""

import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

from lowrankdag.errors import log

_IMPORT = re.compile(r"^(?:from|import) ([\w.]+)(?: import (\([^)]*\)|.*))?", re.MULTILINE)


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _digest_of_sources(function.__module__)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)


class _CheckedFiles(IndexDataCacheFile):
    """Whatever cannot be read back as it was written counts as absent, and is written anew."""

    def save(self, key: Any, data: Any) -> None:
        content = dumps((self._source_stamp, key, data))
        try:
            super().save(key, (hashlib.sha256(content).digest(), content))
        except OSError as error:
            log.warning("Cannot keep a kernel in the cache %s: %s.", self._cache_path, error)

    def load(self, key: Any) -> Any:
        try:
            digest, content = super().load(key)
            if digest == hashlib.sha256(content).digest():
                *made_for, data = pickle.loads(content)
                # The index is written first, so it can point at an earlier version's code.
                return data if made_for == [self._source_stamp, key] else None
        except Exception:  # A damaged pickle fails in many ways.
            pass
        return None

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:
            return {}


@cache
def _digest_of_sources(module: str) -> str:
    """Of the module, and of all in its package that it imports, however indirectly."""
    digest, package, names = hashlib.sha256(), module.partition(".")[0], [module]
    for name in names:  # It grows.
        source = Path(sys.modules[name].__file__ or "").read_bytes()
        digest.update(source)
        for parent, members in _IMPORT.findall(source.decode(errors="replace")):
            inner = [f"{parent}.{member}" for member in re.findall(r"\w+", members)]
            for other in (parent, *inner) if parent.partition(".")[0] == package else ():
                if other not in names and getattr(sys.modules.get(other), "__file__", None):
                    names.append(other)
    return digest.hexdigest()
