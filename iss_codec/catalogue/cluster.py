"""Running tasks on a Dask cluster whose workers see the songs under the same paths."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from iss_codec.catalogue.workers import Call, Failure, Outcomes, run_isolated
from iss_codec.support.errors import IssError
from iss_codec.support.extras import import_extra
from iss_codec.support.progress import Note
from iss_codec.support.threads import thread_count

CONNECT_SECONDS = 10


def run_on_cluster(tasks: Sequence[Call], address: str, note: Note) -> Outcomes:
    """Run each task on one worker thread. The scheduler hands a lost worker's tasks to the others."""
    distributed = import_extra("distributed", "cluster")
    with _unlogged("distributed", "tornado", "asyncio"), _connect(distributed, address) as client:
        if not client.nthreads():
            note(f"{address} has no workers yet; waiting for one")
        release = version("iss-codec")
        pending = {client.submit(_run, task, release, pure=False): index for index, task in enumerate(tasks)}
        for future in distributed.as_completed(pending, loop=client.loop):
            outcome = _outcome(future, address)
            yield pending.pop(future), outcome
            future.release()


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise IssError(
            f"cannot reach a Dask scheduler at {address}; check that one runs there, and give it as tcp://HOST:PORT"
        ) from error


def _outcome(future: Any, address: str) -> Any:
    try:
        return future.result()
    except BaseException as error:
        if future.cancelled() or future.client.status != "running":
            raise IssError(f"lost the Dask scheduler at {address}; run the same command again to resume") from error
        if not isinstance(error, Exception):
            raise
        return Failure(f"Dask could not run it: {type(error).__name__}: {error}")


def _run(task: Call, release: str) -> Any:
    """Run a task on a worker. Dask's threads already fill the cores, so it gets one unless ISS_THREADS is set."""
    if version("iss-codec") != release:
        return Failure(f"a worker has iss {version('iss-codec')}; install {release} on every worker")
    return run_isolated(task, thread_count() if os.environ.get("ISS_THREADS") else 1)


@contextmanager
def _unlogged(*names: str) -> Iterator[None]:
    """Keep the tracebacks that these libraries log for a lost connection off the terminal."""
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
