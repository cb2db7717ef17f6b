"""The data of Figures 3 and 4 of Rohlfing and Becker, measured on real files and gathered as figures.json."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from iss_codec.api.decoder import Decoder
from iss_codec.codec.encode import prepare_task
from iss_codec.codec.format.container import write_container
from iss_codec.codec.modes.paper.analysis import analyse_segment
from iss_codec.codec.modes.paper.encoder import blank_attempt, each_segment
from iss_codec.codec.modes.paper.objective import Objective
from iss_codec.codec.rate.task import INAUDIBLE, Task
from iss_codec.codec.settings import Settings
from iss_codec.ingest.song import LoadedSong, load_song
from iss_codec.metrics.bss import bss_eval
from iss_codec.metrics.oracle import oracle
from iss_codec.metrics.scores import Json, mean, rounded
from iss_codec.metrics.sdr import sdr
from iss_codec.report.paper.experiments import CURVES, PLAIN, Study, continuity_traces, curve_payloads
from iss_codec.support.arrays import Bools, Floats, energy
from iss_codec.support.errors import IssError
from iss_codec.support.extras import import_extra
from iss_codec.support.progress import Progress
from iss_codec.support.signal import ArraySignal
from iss_codec.support.threads import single_blas_thread

VERSION = 1
LOESS_SHARE = 0.75
"""The share of the points that each local line is fitted to."""
LOESS_POINTS = 5
"""With fewer points than this there is nothing to smooth, and they are joined as they are."""
_NOMINAL_KBPS = 0.5
"""A rate for each stem, which only sets the size of the fingerprint in the header."""


def load_excerpt(path: Path, seconds: float, mono: bool = False) -> LoadedSong:
    """Return the start of a song, or refuse one that has nothing to separate there."""
    song = load_song(path)
    length = max(round(min(seconds * song.rate, song.stems.shape[-1])), 1)
    song = replace(song, stems=song.stems[..., :length].copy(), mixture=song.mixture[..., :length].copy())
    if mono:
        song = downmixed(song)
    if _audible(song.stems).sum() < 2 or not song.mixture.any():
        raise IssError(
            f"{path} has no mixture of two audible stems in its first {length / song.rate:.3g} s; "
            "leave it out, or raise --seconds"
        )
    return song


def downmixed(song: LoadedSong) -> LoadedSong:
    """Return the song with the mean of its channels."""
    return replace(song, stems=song.stems.mean(axis=1, keepdims=True), mixture=song.mixture.mean(axis=0, keepdims=True))


def mean_sdr(stems: Floats, estimates: Floats, bss: bool = False) -> float:
    """Return the mean SDR, or BSS Eval's, of estimates [J, C, n] over the stems that are audible in the song."""
    heard = _audible(stems)
    stems, estimates = stems[heard], estimates[heard]
    scores = [each.sdr for each in bss_eval(stems, estimates, sdr_only=True)] if bss else map(sdr, stems, estimates)
    return float(np.mean([score for score in scores if score is not None]))


def decoded(data: bytes, song: LoadedSong) -> Floats:
    """Return the stems [J, C, n] that the decoder makes of a file and the song's mixture."""
    return np.concatenate(list(Decoder(data, ArraySignal(song.mixture, song.rate)).blocks()), axis=-1)


def measure_figures(songs: Mapping[str, Path], study: Study, progress: Progress) -> Json:
    """Return the content of figures.json."""
    measured: list[Json] = []
    for name, path in songs.items():

        def named(stage: str, done: int, total: int, number: int = len(measured) + 1) -> None:
            progress(f"song {number} of {len(songs)}: {stage}", done, total)

        with single_blas_thread():
            measured.append({"name": name, **measure_song(load_excerpt(path, study.seconds, study.mono), study, named)})
    return {
        "format": "iss-figures",
        "version": VERSION,
        "software": {"iss": version("iss-codec")},
        "settings": asdict(study),
        "songs": measured,
        "curves": {curve: summarise_curve(measured, curve) for curve in CURVES},
    }


def paper_task(song: LoadedSong, progress: Progress) -> tuple[Task, list[Objective], Floats]:
    """Return the encoder's task, each segment's objective, and the errors [segments, J] that are expected."""
    stems, mixture = [ArraySignal(stem, song.rate) for stem in song.stems], ArraySignal(song.mixture, song.rate)
    settings = Settings(_NOMINAL_KBPS * len(stems), profile="paper", tune="sdr")
    task = prepare_task(song.names, song.colours, stems, mixture, settings, progress)
    expected = blank_attempt(task).errors
    return task, Objective.of_segments(expected, task.weights * task.audible, task.energies), expected


def measure_song(song: LoadedSong, study: Study, progress: Progress) -> Json:
    """Return one point for each curve and I / M, and the traces in the segment that weighs most in the objective."""
    task, objectives, expected = paper_task(song, progress)
    found = each_segment(
        task, "searching", lambda part: curve_payloads(analyse_segment(part), objectives[part.index], study)
    )
    best = mean_sdr(song.stems, oracle(song.stems, song.mixture), study.bss_eval)
    points = []
    for done, (curve, size) in enumerate(found[0]):
        progress("measuring", done, len(found[0]))
        data = write_container(task.header, [payloads[curve, size] for payloads in found])
        score = mean_sdr(song.stems, decoded(data, song), study.bss_eval)
        rate = {"bytes": len(data), "kbps": round(task.header.kbps(len(data)) / len(song.stems), 5)}
        quality = {"sdr": rounded(score), "delta_sdr": rounded(score - best)}
        points.append({"curve": curve, "size": size, **rate, **quality})
    index = int(np.argmax([objective.stake(errors) for objective, errors in zip(objectives, expected, strict=True)]))
    traces = continuity_traces(analyse_segment(task.segment_audio(index)), objectives[index], study)
    return {
        "stems": song.names,
        "seconds": rounded(task.header.length / song.rate),
        "oracle_sdr": rounded(best),
        "gains": {curve: _gain(points, curve) for curve in CURVES},
        "points": points,
        "trace": traces | {"stem": song.names[traces["stem"]], "segment": index},
    }


def loess(rates: Sequence[float], values: Sequence[float]) -> list[tuple[float, float]]:
    """Return (rate, smoothed value) at each distinct rate: local lines over the logarithm of the rate."""
    distinct, groups = np.unique(rates, return_inverse=True)
    smooth = np.bincount(groups, values) / np.bincount(groups)
    if len(distinct) >= LOESS_POINTS:
        lowess = import_extra("statsmodels.nonparametric.smoothers_lowess").lowess
        share = max(LOESS_SHARE, LOESS_POINTS / len(rates))
        with np.errstate(divide="ignore", invalid="ignore"):
            fitted = lowess(values, np.log(rates), frac=share, it=0, xvals=np.log(distinct))
        smooth = np.where(np.isfinite(fitted), fitted, smooth)
    return list(zip(distinct.tolist(), smooth.round(3).tolist(), strict=True))


def _audible(stems: Floats) -> Bools:
    energies = np.array([energy(stem) for stem in stems])
    return energies > INAUDIBLE * energies.sum()


def _gain(points: Sequence[Json], curve: str) -> float | None:
    """Return the mean lead in dB over no constraint at the same I / M."""
    plain = {point["size"]: point["sdr"] for point in points if point["curve"] == PLAIN}
    return mean(point["sdr"] - plain[point["size"]] for point in points if point["curve"] == curve)


def summarise_curve(songs: Sequence[Json], curve: str) -> Json:
    """Return the LOESS curve over all songs. Each is first shifted to the mean level, since their rates differ."""
    levels = np.array([np.mean([point["delta_sdr"] for point in song["points"]]) for song in songs])
    pairs = [
        (point["kbps"], point["delta_sdr"] - offset)
        for song, offset in zip(songs, levels - levels.mean(), strict=True)
        for point in song["points"]
        if point["curve"] == curve
    ]
    return {"gain": mean(song["gains"][curve] for song in songs), "loess": loess(*zip(*pairs, strict=True))}
