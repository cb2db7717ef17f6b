"""Encoding a song: its header, the search that the settings ask for, and the check on the real decoder."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from iss_codec.alignment import fingerprint
from iss_codec.bitstream.container import read_container, write_container
from iss_codec.bitstream.limits import MAX_SEGMENT_SAMPLES, SEGMENT_UNIT
from iss_codec.decoder.song import decode_range
from iss_codec.encoder.levels import measure_levels
from iss_codec.encoder.master import describe_master
from iss_codec.encoder.measure import stem_sdr
from iss_codec.encoder.rate.budget import fit_budget
from iss_codec.encoder.rate.ear_draft import EarDraft
from iss_codec.encoder.rate.minimal import minimal_payloads
from iss_codec.encoder.rate.sdr_draft import SdrDraft
from iss_codec.encoder.rate.target import meet_targets
from iss_codec.encoder.settings import DEFAULT_KBPS_PER_STEM, Settings
from iss_codec.encoder.task import Task
from iss_codec.model.structure import Header
from iss_codec.support.arrays import Floats
from iss_codec.support.errors import IssError, RateTooLowError
from iss_codec.support.lookup import find_name
from iss_codec.support.progress import Progress
from iss_codec.support.signal import Signal, SumSignal
from iss_codec.support.threads import single_blas_thread

LONGEST_SEGMENT = 1 << 19
"""12 s at 44.1 kHz. Longer segments spread the bases' cost further, but take more memory and follow a song less."""
FINGERPRINT_SHARE = 0.005
LEAST_EAR_BYTES = 250
"""For each stem in each segment. With fewer, the zones' steady spectra alone take most, and the SDR tuning serves."""
PAPER_KBPS_PER_STEM = 0.5
"""Up to this rate the SDR tuning also tries the paper's tools."""


@dataclass(frozen=True)
class Encoded:
    """Side information, its rate in kbit/s over all stems, and each stem's SDR in dB (None for a silent stem).

    `notes` are lines for the user on what the encoder found.
    """

    data: bytes
    bitrate: float
    sdr: dict[str, float | None]
    notes: tuple[str, ...] = ()


def encode_song(
    names: Sequence[str],
    colours: Sequence[int | None],
    stems: Sequence[Signal],
    mixture: Signal | None,
    settings: Settings,
    progress: Progress,
) -> Encoded:
    """Encode stems that share the mixture's rate, channels and length. With no mixture, their sum is the mixture."""
    with single_blas_thread():
        task, notes = describe_master(prepare_task(names, colours, stems, mixture, settings, progress))
        if task.targets is None:
            candidates = [_measure(task, payloads) for payloads in _under_budget(task, settings)]
            data, sdr = max(candidates, key=lambda found: np.sum(task.weights * found[1], where=task.audible))
        else:
            data, sdr = _at_targets(task, task.targets, settings)
    scores = {name: None if np.isnan(score) else float(score) for name, score in zip(names, sdr, strict=True)}
    return Encoded(data, task.header.kbps(len(data)), scores, notes)


def prepare_task(
    names: Sequence[str],
    colours: Sequence[int | None],
    stems: Sequence[Signal],
    mixture: Signal | None,
    settings: Settings,
    progress: Progress,
) -> Task:
    """Fingerprint the mixture, measure the stems' levels, and turn the settings into a budget or targets."""
    rate, channels, length = stems[0].rate, stems[0].channels, stems[0].length
    weights = np.ones(len(names))
    for name, weight in settings.weights.items():
        weights[find_name(names, name)] = weight
    kbps = min(settings.bitrate or DEFAULT_KBPS_PER_STEM * len(names), 1e9)
    budget = math.floor(kbps * 1000 / 8 * length / rate)
    size = min(max(round(FINGERPRINT_SHARE * budget), fingerprint.MIN_SIZE), fingerprint.MAX_SIZE)
    witnessed = stems if budget >= fingerprint.PRESENCE_BUDGET * len(stems) else ()
    mark = fingerprint.make_fingerprint(mixture or SumSignal(stems), size, witnessed)
    header = Header(rate, channels, length, _segment_length(stems), tuple(names), tuple(colours), mark)
    levels = measure_levels(stems, header, progress)
    if settings.sdr is None:
        return Task(header, stems, mixture, levels, weights, budget, None, settings.effort, progress)
    targets = settings.sdr + 10 * np.log10(np.maximum(weights, 1))
    return Task(header, stems, mixture, levels, weights, None, targets, settings.effort, progress)


def _segment_length(stems: Sequence[Signal]) -> int:
    """Split the song evenly, into the fewest segments that the limits allow."""
    longest = LONGEST_SEGMENT * (2 if stems[0].rate > 48000 else 1)
    units = min(longest, MAX_SEGMENT_SAMPLES // (len(stems) * stems[0].channels)) // SEGMENT_UNIT
    total = -(-stems[0].length // SEGMENT_UNIT)
    return -(-total // -(-total // units)) * SEGMENT_UNIT


def _paper(task: Task) -> list[bytes]:
    from iss_codec.encoder.paper.search import encode_paper

    return encode_paper(task)


def _under_budget(task: Task, settings: Settings) -> list[list[bytes]]:
    """Return the payloads of each search that fits. With no bitrate given, a very short clip gets the room it needs."""
    minimal, budget = minimal_payloads(task), task.budget or 0
    if settings.bitrate is None:
        budget = max(budget, 2 * task.size(minimal))
        task = replace(task, budget=budget)
    if task.size(minimal) > budget:
        lowest = task.header.kbps(task.size(minimal))
        digits = max(2 - math.floor(math.log10(lowest)), 0)
        raise RateTooLowError(
            f"{settings.bitrate:g} kbit/s is too low for this song; "
            f"the lowest possible is {(math.floor(lowest * 10**digits) + 1) / 10**digits:.{digits}f} kbit/s in total"
        )
    if not task.audible.any():
        return [minimal]
    if settings.for_ear and _room_per_stem(task, budget - task.size(minimal)) >= LEAST_EAR_BYTES:
        return [fit_budget(EarDraft(task, budget), budget)]
    found = [] if settings.profile == "paper" else [fit_budget(SdrDraft(task), budget)]
    if not found or task.header.kbps(budget) <= PAPER_KBPS_PER_STEM * len(task.stems):
        found.append(_paper(task))
    return [payloads for payloads in found if task.size(payloads) <= budget] or [minimal]


def _room_per_stem(task: Task, room: int) -> float:
    """Share some bytes among the stems in the segments where they sound."""
    return room / np.count_nonzero(task.segment_energies)


def _at_targets(task: Task, targets: Floats, settings: Settings) -> tuple[bytes, Floats]:
    """Search, and aim higher for any stem that the real decoder finds short."""
    if not task.audible.any():
        return _measure(task, minimal_payloads(task))
    aims = targets
    for _ in range(1 if settings.profile == "paper" else 3):
        data, sdr = _measure(task, _paper(task) if settings.profile == "paper" else meet_targets(task, aims))
        shortfall = np.where(task.audible, targets - sdr, 0)
        if shortfall.max() <= 0:
            return data, sdr
        if shortfall.max() > 1:
            break
        aims = aims + np.where(shortfall > 0, shortfall + 0.05, 0)
    worst = int(shortfall.argmax())
    advice = "or leave out the paper profile" if settings.profile == "paper" else "or give a bitrate"
    raise IssError(
        f"{task.header.names[worst]} reaches {sdr[worst]:.1f} dB SDR and not {targets[worst]:g}; ask for less, {advice}"
    )


def _measure(task: Task, payloads: list[bytes]) -> tuple[bytes, Floats]:
    """Return the file, and each stem's SDR (NaN if it is silent) as the decoder rebuilds it from those bytes."""
    data = write_container(task.header, payloads)

    def progress(_: str, done: int, total: int) -> None:
        task.progress("measuring", done, total)

    everything = range(len(task.stems)), 0, task.header.length
    blocks = decode_range(read_container(data), task.mixture or SumSignal(task.stems), *everything, progress)
    return data, stem_sdr(task.stems, blocks)
