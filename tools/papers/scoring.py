"""What the comparisons share: test items, the oracle grouping, scores and tables."""

import argparse
import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import fast_bss_eval
import material
import numpy as np
import soxr
from scipy.optimize import linear_sum_assignment

from iss_codec.ingest.song import open_song
from iss_codec.separation.block_stft import BlockStft
from iss_codec.separation.decomposition import Decomposition, owned
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.signal import ArraySignal, Signal

PAIR_RATE = 16_000


class Mix(NamedTuple):
    """True sources [J, C, n], whose sum is the mixture."""

    names: Sequence[str]
    stems: Floats
    rate: int

    @property
    def mixture(self) -> Signal:
        return ArraySignal(self.stems.sum(axis=0), self.rate)


def generated(names: Sequence[str], seconds: float, rate: int, seed: int) -> Mix:
    """Return mono sources of equal power."""
    return Mix(names, np.stack([material.source(name, seconds, rate, seed)[None] for name in names]), rate)


def read_song(folder: Path) -> Mix:
    """Return the stems of a song folder."""
    with open_song([folder]) as song:
        return Mix(song.names, np.stack([stem.read(0, stem.length) for stem in song.stems]), song.stems[0].rate)


def resampled(item: Mix, rate: int) -> Mix:
    return Mix(item.names, np.stack([soxr.resample(stem.T, item.rate, rate).T for stem in item.stems]), rate)


def generated_pairs(names: Sequence[str], seconds: float, seed: int) -> Iterator[Mix]:
    """Yield every pair of the named sources."""
    for first, second in itertools.combinations(generated(names, seconds, PAIR_RATE, seed).stems, 2):
        yield Mix(("first", "second"), np.stack([first, second]), PAIR_RATE)


def busiest(song: Mix, seconds: float) -> Mix:
    """Return the stretch in which the least active stem is best heard. A silent stem's SDR would swamp the mean."""
    length = min(round(seconds * song.rate), song.stems.shape[-1])
    starts = range(0, song.stems.shape[-1] - length + 1, song.rate)
    powers = np.array([np.mean(song.stems[..., start : start + length] ** 2, axis=(1, 2)) for start in starts])
    best = starts[int(np.argmax((powers / powers.max(axis=0)).min(axis=1)))]
    return song._replace(stems=song.stems[..., best : best + length])


def stem_pairs(song: Mix, seconds: float) -> Iterator[Mix]:
    """Yield every pair of stems in mono at equal power, from the song's busiest stretch."""
    stems = resampled(busiest(song, seconds), PAIR_RATE).stems.mean(axis=1, keepdims=True)
    stems = stems / np.sqrt(np.mean(stems**2, axis=(1, 2), keepdims=True))
    for first, second in itertools.combinations(range(len(stems)), 2):
        yield Mix([song.names[first], song.names[second]], stems[[first, second]], PAIR_RATE)


def estimates(decomposition: Decomposition) -> Floats:
    """Return the sources [J, C, n] as the product writes them."""
    return np.concatenate(list(decomposition.blocks()), axis=-1)


def mean_sdr(stems: Floats, guesses: Floats) -> float:
    """Return the mean over sources [J, C, n] of 10 log10(|s|^2 / |s - guess|^2)."""
    return float(np.mean([_sdr(*pair) for pair in zip(stems, guesses, strict=True)]))


def named_sdr(decomposition: Decomposition, item: Mix) -> float:
    """Return the mean SDR when estimate j stands for source j."""
    return mean_sdr(item.stems, estimates(decomposition))


def matched_sdr(decomposition: Decomposition, item: Mix) -> float:
    """Return the mean SDR under the best pairing of unnamed estimates with sources."""
    table = np.array([[_sdr(stem, guess) for stem in item.stems] for guess in estimates(decomposition)])
    return float(table[linear_sum_assignment(table, maximize=True)].mean())


def untouched_sdr(item: Mix) -> float:
    """Return the mean SDR of doing nothing: every estimate is an equal share of the mixture."""
    return mean_sdr(item.stems, np.broadcast_to(item.stems.mean(axis=0), item.stems.shape))


def bss_sdr(stems: Floats, guesses: Floats) -> float:
    """Return BSS Eval's mean SDR for mono sources [J, 1, n] under the best pairing, as the first papers report it."""
    heard = guesses[:, 0] + np.random.default_rng(0).normal(0, 1e-6 * stems.std(), guesses[:, 0].shape)
    return float(np.mean(fast_bss_eval.sdr(stems[:, 0].astype(float), heard)))


def inner_products(decomposition: Decomposition, item: Mix, kinds: Ints) -> tuple[Floats, Floats, Floats]:
    """Return the STFT's inner products of components with each other [P, K, K] and with the stems [P, J, K].

    Each is summed over the frames of one of P `kinds` [T]. The stems' energies [J] follow.
    """
    count, analysis = len(decomposition.gains), decomposition.analysis
    truths = [BlockStft(ArraySignal(stem, item.rate), analysis.grid) for stem in item.stems]
    stems = np.stack([np.concatenate(list(truth.spectra()), axis=-1) * truth.peak for truth in truths])
    overlaps, matches = (np.zeros((kinds.max() + 1, rows, count)) for rows in (count, len(stems)))
    for frame, kind in enumerate(kinds):
        mixed = stems[..., frame].sum(axis=0)
        shares = decomposition.spectra * decomposition.gains[:, frame]
        shares /= shares.sum(axis=-1, keepdims=True)
        parts = (shares * np.abs(mixed)[..., None]).reshape(-1, count)
        overlaps[kind] += parts.T @ parts
        matches[kind] += np.tensordot((stems[..., frame] * mixed.conj()).real, shares, 2)
    return overlaps, matches, np.sum(np.abs(stems) ** 2, axis=(1, 2, 3), dtype=float)


def oracle_grouped(decomposition: Decomposition, item: Mix) -> Decomposition:
    """Give each component, loudest first, to the source whose squared error it lowers most (Ozerov et al., V-C)."""
    count, frames = decomposition.gains.shape
    (overlaps,), (matches,), _ = inner_products(decomposition, item, np.zeros(frames, int))
    owners = np.zeros(count, int)
    for component in np.argsort(-np.diag(overlaps)):
        owners[component] = matches[:, component].argmax()
        matches[owners[component]] -= overlaps[component]
    return decomposition._replace(portions=owned(owners, len(item.stems)), portions_at=None)


def _sdr(reference: Floats, estimate: Floats) -> float:
    if not reference.any():
        raise SystemExit("a stem is silent throughout, so it has no SDR; leave it out")
    return float(10 * np.log10(np.sum(reference**2) / np.sum((reference - estimate) ** 2)))


def parse_arguments(description: str | None) -> argparse.Namespace:
    """Read `songs` and `seed` from the command line."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("songs", nargs="*", type=Path, metavar="SONG", help="a folder of stems")
    parser.add_argument("--seed", type=int, default=material.TEST_SEED, help="of the generated audio")
    return parser.parse_args()


def report(title: str, scores: Sequence[Mapping[str, float]], baseline: str) -> None:
    """Print each variant's mean SDR over the items, and its gain on the baseline with the gain's standard error."""
    if not scores:
        return
    print(f"\n{title}: {len(scores)} mixtures, SDR in dB, and the gain on {baseline!r}")
    for variant in scores[0]:
        gains = np.array([item[variant] - item[baseline] for item in scores])
        error = f" +- {gains.std(ddof=1) / np.sqrt(len(gains)):.2f}" if len(gains) > 1 else ""
        mean = np.mean([item[variant] for item in scores])
        print(f"  {variant:52}{mean:6.2f}  {gains.mean():+.2f}{error}  least {gains.min():+.2f}", flush=True)
