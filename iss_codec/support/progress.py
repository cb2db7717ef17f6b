"""How long work reports its progress, without knowing who listens."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with the name of a stage, the steps done and the steps in all."""


def silent(stage: str, done: int, total: int) -> None:
    """Report to no one."""


Note = Callable[[str], None]
"""Takes a line for the user."""


def unheard(message: str) -> None:
    """Tell no one."""
