"""Feed the decoder mutated conformance vectors, and report crashes, hangs and memory above 1 GB.

    python -m tools.fuzz --cases 100000
    NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=build/checked python -m tools.fuzz --seed 1
    python -m tools.fuzz --first 4711 --cases 1

Checksums and sizes are repaired, so that mutations reach the parser and the synthesis. A case depends only on the
seed and its number. A crash is any exception but IssError, a warning, a dead process, or audio that is not finite.
"""

import argparse
import json
import multiprocessing
import os
import resource
import signal
import sys
import traceback
import warnings
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from multiprocessing.connection import Connection
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
import soundfile

from iss_codec.api.decoder import Decoder
from iss_codec.codec.format import limits
from iss_codec.codec.format.container import CHECKSUM_BYTES, Header, read_container, write_container
from iss_codec.codec.modes.ear.model import EarModel
from iss_codec.codec.modes.table import read_segment_header
from iss_codec.codec.segment import Segment
from iss_codec.codec.summary import summarise
from iss_codec.codec.tools.overlap import OVERLAP
from iss_codec.support.arrays import Floats
from iss_codec.support.errors import IssError
from iss_codec.support.signal import ArraySignal
from tools.vectors.extremes import extreme_ear_segment, extreme_segment
from tools.vectors.segments import read_segment, write_payload

VECTORS = Path(__file__).parents[1] / "tests" / "vectors"
MOST_MEMORY = 10**9
MOST_CPU_SECONDS = 10
MOST_WAITING_SECONDS = 600
FAILURES = ("crash", "hang", "memory")
_PREAMBLE_BYTES = 8


@dataclass(frozen=True)
class Original:
    data: bytes
    header: Header
    payloads: list[bytes]
    segments: list[Segment]
    mixture: Floats  # [C, n]


@cache
def originals() -> list[Original]:
    found = []
    for path in sorted(VECTORS.glob("*.iss")):
        container = read_container(path.read_bytes())
        indices = range(container.header.segments)
        mixture = VECTORS / json.loads(path.with_suffix(".json").read_text())["mixture"]
        samples = soundfile.read(mixture, dtype="float32", always_2d=True)[0].T
        payloads, segments = (
            map(container.payload, indices),
            (read_segment(read_segment_header(container, i)) for i in indices),
        )
        found.append(Original(container.data, container.header, list(payloads), list(segments), samples))
    return found


def scramble(data: bytes, random: Random) -> bytes:
    """Make a few edits, more often near the start, where the fields are."""
    result = bytearray(data)
    for _ in range(random.choice((1, 1, 1, 2, 5))):
        place, size = int(len(result) * random.random() ** random.choice((1, 3))), random.choice((1, 1, 2, 4, 16, 999))
        donor = random.choice(random.choice(originals()).payloads)[random.randrange(8) :]
        filling = random.choice((bytes(size), b"\xff" * size, random.randbytes(size), donor[:size]))
        if result and random.random() < 0.5:
            result[place] ^= 1 << random.randrange(8)
        else:
            removed, added = random.choice(((size, filling), (size, filling), (size, b""), (0, filling)))
            result[place : place + removed] = added
    return bytes(result)


def unrepaired(original: Original, random: Random) -> bytes:
    return scramble(original.data, random)


def header_bytes(original: Original, random: Random) -> bytes:
    end = read_container(original.data).offsets[0]
    fields = scramble(original.data[_PREAMBLE_BYTES : end - CHECKSUM_BYTES], random)
    head = original.data[:5] + len(fields).to_bytes(3) + fields
    return head + zlib.crc32(head).to_bytes(CHECKSUM_BYTES) + original.data[end:]


def header_values(original: Original, random: Random) -> bytes:
    """Change what the payloads are read against, and repeat them to fill the new length."""
    old = original.header
    names = tuple(map(str, range(random.choice((1, 2, 3, 32, 33, 64)))))
    changes: list[dict[str, Any]] = [
        {"rate": random.choice((7999, 8001, 44100, 192000, 192001))},
        {"channels": 3 - old.channels},
        {"length": random.choice((1, old.length - 1, old.length + 1, 16385, 16384 + OVERLAP, 1 << 20, 1 << 23))},
        {"segment_length": limits.SEGMENT_UNIT * random.choice((1, 2, 64, 65))},
        {"names": names, "colours": (0,) * len(names)},
        {"fingerprint": scramble(old.fingerprint, random)},
    ]
    header = replace(old, **random.choice(changes) | random.choice(changes))
    return write_container(header, [random.choice(original.payloads) for _ in range(header.segments)])


def payload_bytes(original: Original, random: Random) -> bytes:
    payloads, index = list(original.payloads), random.randrange(len(original.payloads))
    payloads[index] = scramble(payloads[index], random) or b"\0"
    with suppress(IssError):
        return write_container(original.header, payloads)
    # The writer refuses a payload whose tools it cannot read, so zeros keep its place.
    broken, payloads[index] = payloads[index], bytes(len(payloads[index]))
    data = write_container(original.header, payloads)
    start, stop = read_container(data).offsets[index : index + 2]
    return data[:start] + broken + zlib.crc32(broken).to_bytes(CHECKSUM_BYTES) + data[stop:]


def extreme_symbols(original: Original, random: Random) -> bytes:
    """Write a file that is valid, with values at their limits. A waveform stream then reads as noise."""
    changed = [
        (extreme_ear_segment if isinstance(x.model, EarModel) else extreme_segment)(x, random)
        for x in original.segments
    ]
    return write_container(original.header, list(map(write_payload, changed)))


MUTATIONS: dict[Callable[[Original, Random], bytes], int] = {
    unrepaired: 5,
    header_bytes: 15,
    header_values: 5,
    payload_bytes: 55,
    extreme_symbols: 20,
}
"""With each one's share of the cases, in percent."""


def make_case(seed: int, number: int) -> tuple[bytes, Original]:
    """Return a mutated file and what it came from. Long vectors come up less often."""
    random = Random(f"{seed} {number}")
    (original,) = random.choices(originals(), [1 / max(each.header.length, 2000) for each in originals()])
    (mutate,) = random.choices(list(MUTATIONS), list(MUTATIONS.values()))
    return mutate(original, random), original


def run_case(seed: int, number: int) -> str:
    """Use a case as `iss info` and `iss decode` do, at times with --salvage or a very loud mixture."""
    data, original = make_case(seed, number)
    with warnings.catch_warnings(action="error"):
        with suppress(IssError):
            json.dumps(summarise(data), allow_nan=False)
        try:
            _decode(data, original, salvage=number % 8 == 0, gain=1 if number % 11 else 2.0**50)
        except IssError as error:
            if "\n" in str(error):
                raise AssertionError("a message has several lines") from error
            return "refused"
    return "decoded"


def _decode(data: bytes, original: Original, salvage: bool = False, gain: float = 1) -> None:
    decoder, samples = Decoder(data, ArraySignal(gain * original.mixture, original.header.rate), salvage), 0
    for block in decoder.blocks():
        if not np.isfinite(block).all():
            raise AssertionError("the stems are not finite")
        samples += block.shape[-1]
    if samples != original.header.length:
        raise AssertionError(f"the stems have {samples} samples and the mixture has {original.header.length}")
    decoder.lost_seconds()


def _peak_memory() -> int:
    """Return this process's peak in bytes. Linux's ru_maxrss would start at the size of the process that spawned it."""
    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _work(seed: int, numbers: range, results: Connection) -> None:
    """Send (outcome, detail, peak memory) for each case. A timer's signal ends the process, even within a kernel."""
    for original in originals():  # Compiling must not count as a hang.
        _decode(original.data, original)
        list(map(write_payload, original.segments))
    for number in numbers:
        signal.setitimer(signal.ITIMER_PROF, MOST_CPU_SECONDS)
        signal.alarm(MOST_WAITING_SECONDS)
        try:
            outcome, detail = run_case(seed, number), ""
        except Exception:
            outcome, detail = "crash", traceback.format_exc(limit=-3)
        peak = _peak_memory()
        results.send(("memory" if peak > MOST_MEMORY else outcome, detail, peak))
        if peak > MOST_MEMORY:
            return


def supervise(seed: int, numbers: range) -> Iterator[tuple[str, str, int]]:
    """Yield each case's result from a worker process, and start another whenever one ends early."""
    context = multiprocessing.get_context("spawn")
    while numbers:
        results, sender = context.Pipe(duplex=False)
        worker = context.Process(target=_work, args=(seed, numbers, sender), daemon=True)
        worker.start()
        sender.close()
        with suppress(EOFError):
            while True:
                yield results.recv()
                numbers = numbers[1:]
        worker.join()
        if worker.exitcode == 1:
            sys.exit("the worker cannot decode the vectors as they are")
        if worker.exitcode and numbers:
            timed_out = -worker.exitcode in (signal.SIGPROF, signal.SIGALRM)
            yield "hang" if timed_out else "crash", signal.Signals(-worker.exitcode).name, 0
            numbers = numbers[1:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    os.environ.setdefault("ISS_THREADS", "1")
    numbers, most = range(args.first, args.first + args.cases), 0
    counts = Counter(dict.fromkeys(("decoded", "refused", *FAILURES), 0))
    for number, (outcome, detail, peak) in zip(numbers, supervise(args.seed, numbers), strict=True):
        counts[outcome] += 1
        most = max(most, peak)
        if outcome in FAILURES:
            print(f"case {number}: {outcome}\n{detail}", flush=True)
    print(", ".join(f"{outcome} {count}" for outcome, count in counts.items()) + f"; peak memory {most / 1e6:.0f} MB")
    sys.exit(any(counts[failure] for failure in FAILURES))


if __name__ == "__main__":
    main()
