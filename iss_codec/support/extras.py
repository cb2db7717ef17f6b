"""Libraries that only come with an extra."""

import importlib
from types import ModuleType

from iss_codec.support.errors import IssError


def import_extra(module: str, extra: str = "eval") -> ModuleType:
    """Import a module, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise IssError(
            f"{error.name or module} is missing; install iss-codec[{extra}] (in a clone: pip install '.[{extra}]')"
        ) from error
