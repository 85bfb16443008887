"""Where compiled kernels are kept, and how a damaged file is noticed.

Numba's own cache misses a change in a function that another file calls, and it needs a writable
package folder. So each kernel is cached in the user's cache folder, under a digest of its source
and of the kernels that it imports.
"""

import hashlib
import inspect
import os
import sys
import tempfile
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite.binding as llvm
import numba
import platformdirs


@cache
def cache_root() -> Path | None:
    """The folder of the kernel cache: the first candidate that can be written to, or None."""
    owner = os.getuid() if hasattr(os, "getuid") else None
    candidates = [Path(tempfile.gettempdir(), f"irs-radcom-{owner}")]
    with suppress(RuntimeError, KeyError):  # there is no home folder
        if (usual := platformdirs.user_cache_path("irs-radcom")).is_absolute():
            candidates.insert(0, usual)
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        candidates.insert(0, Path(chosen))
    for folder in candidates:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        # The cache holds machine code, so a folder that someone else put in a shared place is no use.
        if folder != candidates[-1] or owner in (None, folder.stat().st_uid):
            return folder
    return None


@cache
def processor() -> str:
    """A digest of the processor that machine code is made for.

    The machines of a cluster may share one home folder.
    """
    chosen = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    text = f"{llvm.get_process_triple()} {llvm.get_host_cpu_name()} {chosen}"
    with suppress(RuntimeError):  # LLVM cannot list every processor's features
        text += llvm.get_host_cpu_features().flatten()
    return f"{zlib.crc32(text.encode()):08x}"


@cache
def digest(module_name: str) -> str:
    """A digest of a module's source, of the numbers that it imports, and likewise of its imported kernels."""
    module = sys.modules[module_name]
    members = vars(module)
    imported = {getattr(inspect.getmodule(value), "__name__", "") for value in members.values()}
    kernels = sorted(name for name in imported - {module_name} if ".fast." in name)
    numbers = [value for name, value in members.items() if name.isupper() and isinstance(value, int | float)]
    text = inspect.getsource(module) + repr(numbers) + "".join(map(digest, kernels))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class KernelFiles:
    """One kernel's cache files.

    Numba would run damaged machine code, so each gets a checksum, as an empty file.
    """

    def __init__(self, folder: str | None, name: str) -> None:
        self._folder, self._pattern = Path(folder or os.devnull), f"*.{name}-*"

    def _checksums(self) -> dict[Path, Path]:
        return {
            file: file.with_name(f"{file.name}.{zlib.crc32(file.read_bytes()):08x}")
            for file in self._folder.glob(f"{self._pattern}.nbc")
        }

    def drop(self) -> None:
        for file in self._folder.glob(self._pattern):
            if ".tmp." not in file.name:  # another process is writing that
                file.unlink(missing_ok=True)

    def drop_if_damaged(self) -> None:
        """Delete the kernel's files if a checksum is wrong.

        A file that another process has just written may have no checksum yet.
        """
        with suppress(OSError):
            for file, checksum in self._checksums().items():
                if not checksum.exists() and any(self._folder.glob(f"{file.name}.????????")):
                    self.drop()

    def seal(self) -> None:
        with suppress(OSError):
            for checksum in self._checksums().values():
                checksum.touch()
