"""Settings for the whole process, which a command may make and a library may not."""

import atexit
import ctypes
import gc
import io
import platform
import signal
import sys
import threading

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def _interrupt(number: int, frame: object) -> None:
    """Stop once. A closing terminal sends SIGHUP twice, and the second must not break into the cleaning up."""
    for ending in _ENDINGS:
        if signal.getsignal(ending) is _interrupt:
            signal.signal(ending, lambda number, frame: None)
    raise KeyboardInterrupt


def prepare_process() -> None:
    """Let any name be printed in any locale, let SIGTERM and SIGHUP clean up as Ctrl-C does, and tune the memory."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if threading.current_thread() is threading.main_thread():
        for number in _ENDINGS:
            if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                signal.signal(number, _interrupt)
    # Importing numba and scipy makes many lasting objects. Searching them for cycles, also at exit, takes 0.4 s.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if platform.libc_ver()[0] == "glibc":
        # By default each segment's arrays go back to the system and are faulted in again, a tenth of encoding time.
        mallopt = ctypes.CDLL(None).mallopt
        for option, value in ((_M_ARENA_MAX, 1), (_M_MMAP_THRESHOLD, 32 << 20), (_M_TRIM_THRESHOLD, 400 << 20)):
            mallopt(option, value)
