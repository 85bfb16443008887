"""Whose code something is: this package's, an installed library's, or a user's."""

import inspect
import site
import sysconfig
from types import ModuleType
from typing import Any

_LIBRARIES = ("<frozen", sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_PACKAGES = ("radcom_env", "radcom_baselines", "radcom_agents")


def is_ours(thing: Any) -> bool:
    name = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", None)
    return str(name).partition(".")[0] in _PACKAGES


def is_library(thing: Any) -> bool:
    """Whether a module, a class or a function belongs to Python or to an installed library."""
    module = inspect.getmodule(thing)
    if module is None or module.__name__ == "__main__":
        return False
    return (getattr(module, "__file__", None) or "<frozen").startswith(_LIBRARIES)
