"""Importing Sionna RT so that it runs. On a CPU it needs LLVM, and an old one aborts the interpreter."""

import os
import platform
import re
import sys
from pathlib import Path
from typing import Any

_VARIABLE = "DRJIT_LIBLLVM_PATH"  # Sionna's compiler, Dr.Jit, reads it when it is first imported
# Before version 17, LLVM cannot compile a floating-point maximum for x86, and Dr.Jit does not check that.
_OLDEST = 17 if platform.machine().lower() in ("x86_64", "amd64") else 15
_FOLDERS = ("/usr/lib", "/usr/lib64", "/usr/local/lib", f"/usr/lib/{platform.machine()}-linux-gnu")
_FILE_NAME = re.compile(r"libLLVM(?:-|\.so\.)(\d+)")


def usable_llvm() -> Path | None:
    """The newest LLVM library in the usual folders, if it is new enough."""
    folders = [*os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep), f"{sys.prefix}/lib", *_FOLDERS]
    files = [file for folder in filter(None, folders) for file in sorted(Path(folder).glob("libLLVM*.so*"))]
    versions = {
        file: int(found[1]) for file in files if (found := _FILE_NAME.match(file.name)) and file.is_file()
    }
    return max(
        (file for file in versions if versions[file] >= _OLDEST), key=versions.__getitem__, default=None
    )


def _refusal(cause: str) -> ImportError:
    advice = (
        f"set {_VARIABLE}={found} before Sionna is imported"
        if (found := usable_llvm())
        else "install one, on Debian with `apt-get install libllvm19`, and start Python again. "
        f"Where it is not in a usual folder, set {_VARIABLE} to its file"
    )
    return ImportError(f"Without a GPU, Sionna RT needs LLVM {_OLDEST} or later, and {cause}: {advice}")


def import_sionna() -> Any:
    """Import and return the module `sionna.rt`. An ImportError says what it lacks."""
    if "drjit" not in sys.modules and not os.environ.get(_VARIABLE) and (found := usable_llvm()):
        os.environ[_VARIABLE] = str(found)
    try:
        import sionna.rt
    except ModuleNotFoundError as error:
        raise ImportError('channels_from_sionna needs Sionna RT: pip install "irs-radcom[sionna]"') from error
    except ImportError as error:
        raise _refusal(f"it did not start ({' '.join(str(error).split())[:200]})") from error
    import drjit
    import mitsuba

    version = drjit.detail.llvm_version()[0]
    if str(mitsuba.variant()).startswith("llvm") and 0 < version < _OLDEST:
        raise _refusal(f"it has loaded LLVM {version}")
    return sionna.rt
