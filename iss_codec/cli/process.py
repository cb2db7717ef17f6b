"""Settings for the whole process, which a command may make and a library may not."""

import ctypes
import io
import platform
import signal
import sys
import threading

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def prepare_process() -> None:
    """Let any name be printed in any locale, let SIGTERM clean up as Ctrl-C does, and reuse freed memory."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    if platform.libc_ver()[0] == "glibc":
        # By default each segment's arrays go back to the system and are faulted in again, a tenth of encoding time.
        mallopt = ctypes.CDLL(None).mallopt
        for option, value in ((_M_ARENA_MAX, 1), (_M_MMAP_THRESHOLD, 32 << 20), (_M_TRIM_THRESHOLD, 400 << 20)):
            mallopt(option, value)
