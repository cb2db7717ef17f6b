"""Outside programs that some tests use."""

import os
import shutil

import pytest


def require(*names):
    """Return the path of the first program found. Without one the test is skipped, or fails in CI."""
    for name in names:
        if path := shutil.which(name):
            return path
    stop = pytest.fail if os.environ.get("CI") else pytest.skip
    return stop(f"{names[0]} is not installed")
