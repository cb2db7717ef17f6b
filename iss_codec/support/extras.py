"""Importing optional dependencies, with an error that names the pip extra to install."""

import importlib
from importlib.util import find_spec
from types import ModuleType

from iss_codec.support.errors import IssError


def import_extra(module: str, extra: str = "eval") -> ModuleType:
    """Import a module, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise IssError(advice(error.name or module, extra)) from error


def installed(module: str) -> bool:
    """Tell whether a top-level module can be found, without importing it."""
    return find_spec(module) is not None


def advice(module: str, extra: str) -> str:
    """Return how to get a missing module."""
    return f"{module} is missing; install iss-codec[{extra}] (in a clone: pip install '.[{extra}]')"
