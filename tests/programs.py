"""Outside programs that some tests use."""

import os
import shutil

import pytest


def require(*names):
    """Return the path of the first program found. Without one the test is skipped, or fails in CI."""
    for name in names:
        if path := shutil.which(name):
            return path
    return require_that(False, names[0])


def require_that(is_installed, name):
    if not is_installed:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this needs {name}")
