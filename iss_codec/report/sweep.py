"""The job of `iss rd`: coding one song at every rate, with iss and with each baseline, and scoring what comes back."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from iss_codec.api.file_decoding import open_decoder
from iss_codec.api.file_encoding import encode_files
from iss_codec.audio.write import write_wav
from iss_codec.catalogue.run import JobOutput
from iss_codec.codec.settings import Settings
from iss_codec.ingest.song import LoadedSong, load_song
from iss_codec.metrics.oracle import corrected, oracle
from iss_codec.metrics.peers import PEERS, code_stems
from iss_codec.metrics.scores import Json, Scorer, rounded
from iss_codec.report.excerpt import ReportExcerpt
from iss_codec.report.report import clip_path
from iss_codec.support.arrays import Floats
from iss_codec.support.errors import IssError, RateTooLowError

BASELINES = ("mixture", "oracle", *PEERS)
PLAYED_SYSTEMS = ("iss", "opus")


@dataclass(frozen=True)
class Sweep:
    """Rates are kbit/s per stem. The fields are the "settings" of results.json."""

    rates: tuple[float, ...]
    profile: str
    effort: int
    baselines: tuple[str, ...]
    baseline_rates: tuple[float, ...]
    bss_eval: bool
    excerpt_seconds: float
    tune: str
    score: bool
    mushra: bool
    qualities: tuple[float, ...] = ()

    def recorded(self) -> Json:
        """Return the settings that the manifest keeps. Whether Zimtohrli is installed is no setting, but a variant.

        --no-score is recorded as "score": false, and its absence not at all, so that earlier releases' folders resume.
        """
        settings = {key: value for key, value in asdict(self).items() if key not in ("score", "mushra")}
        return settings if self.mushra else settings | {"score": False}

    def variant(self) -> str | None:
        return version("zimtohrli") if self.score else None

    def paths(self, name: str) -> list[str]:
        return [clip_path(name)] if self.excerpt_seconds else []

    def __call__(self, name: str, song: Path, scratch: Path) -> JobOutput:
        audio = load_song(song)
        if not audio.stems.any():
            raise IssError(f"every stem in {song} is silent; there is nothing to measure")
        scorer = _PointScorer(audio, self)
        found = [*self._iss_points(scorer, song, scratch), *self._baseline_points(scorer)]
        _, channels, length = audio.stems.shape
        measured = {
            "name": name,
            "sample_rate": audio.rate,
            "channels": channels,
            "samples": length,
            "stems": audio.names,
            "points": found,
        }
        if not scorer.excerpt:
            return JobOutput({"song": measured, "excerpt": None}, {}, audio.notes)
        result = {"song": measured, "excerpt": scorer.excerpt.description(audio.colours)}
        return JobOutput(result, {clip_path(name): scorer.excerpt.script()}, audio.notes)

    def _iss_points(self, scorer: "_PointScorer", song: Path, scratch: Path) -> Iterator[Json]:
        """Encode to a file, and decode from that file and the mixture's file alone."""
        mixture, side = scratch / "mixture.wav", scratch / "song.iss"
        write_wav(mixture, scorer.song.mixture, scorer.song.rate)
        usual = Settings(profile=self.profile, effort=self.effort, tune=self.tune)
        goals = [(_point("iss", kbps), replace(usual, bitrate=kbps * len(scorer.song.names))) for kbps in self.rates]
        goals += [(_point("iss", quality=quality), replace(usual, quality=quality)) for quality in self.qualities]
        for point, settings in goals:
            try:
                encode_files([song], side, settings, mixture=mixture, overwrite=True)
            except RateTooLowError as error:
                yield point | {"refused": str(error)}
            else:
                yield scorer.measure(point, side.stat().st_size, _decode(mixture, side))

    def _baseline_points(self, scorer: "_PointScorer") -> Iterator[Json]:
        song = scorer.song
        for baseline in self.baselines:
            if baseline == "mixture":
                yield scorer.measure(_point(baseline), 0, np.broadcast_to(song.mixture, song.stems.shape))
            elif baseline == "oracle":
                yield scorer.measure(_point(baseline), 0, oracle(song.stems, song.mixture))
            else:
                for kbps in self.baseline_rates:
                    yield from _peer_points(scorer, baseline, kbps)


class _PointScorer:
    """Scores versions of one song, and keeps an excerpt of those that the report plays."""

    def __init__(self, song: LoadedSong, sweep: Sweep) -> None:
        self.song = song
        self._scorer = Scorer(
            song.names, song.stems, song.mixture, song.rate, sweep.bss_eval, sweep.score, sweep.mushra
        )
        self.excerpt = ReportExcerpt(song.stems, song.rate, sweep.excerpt_seconds) if sweep.excerpt_seconds else None

    def measure(self, point: Json, size: int, estimates: Floats) -> Json:
        if self.excerpt and point["system"] in PLAYED_SYSTEMS:
            self.excerpt.add(estimates, point)
        stems, _, length = estimates.shape
        kbps = rounded(8 * size / 1000 / stems / (length / self.song.rate))
        return point | self._scorer.score(estimates) | {"kbps": kbps, "bytes": size}


def _point(system: str, target_kbps: float | None = None, quality: float | None = None) -> Json:
    """Return a point with every key, and None for all that is yet to be measured."""
    unmeasured = dict.fromkeys(("kbps", "bytes", "refused", "mean", "overall", "stems"))
    return {"system": system, "target_kbps": target_kbps, "quality": quality} | unmeasured


def _peer_points(scorer: _PointScorer, peer: str, kbps: float) -> Iterator[Json]:
    estimates, size = code_stems(PEERS[peer], scorer.song.stems, scorer.song.rate, kbps)
    yield scorer.measure(_point(peer, kbps), size, estimates)
    yield scorer.measure(_point(f"{peer}-corrected", kbps), size, corrected(estimates, scorer.song.mixture))


def _decode(mixture: Path, side: Path) -> Floats:
    with open_decoder(mixture, side) as decoder:
        estimates = np.empty((len(decoder.names), decoder.channels, decoder.length), np.float32)
        start = 0
        for block in decoder.blocks():
            estimates[..., start : start + block.shape[-1]] = block
            start += block.shape[-1]
    return estimates
