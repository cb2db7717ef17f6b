"""Libraries that some tests need."""

import importlib.util
import os
import platform
import sys
from importlib.metadata import distribution

import pytest

from iss_codec.support.extras import installed

_DUE = bool(os.environ.get("CI")) and (sys.platform, platform.machine()) == ("linux", "x86_64")
needs_zimtohrli = pytest.mark.skipif(not (_DUE or installed("zimtohrli")), reason="zimtohrli is not installed")


def museval_metrics():
    """Load that one module, since the package cannot be imported without a system ffmpeg."""
    spec = importlib.util.spec_from_file_location("metrics", distribution("museval").locate_file("museval/metrics.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
