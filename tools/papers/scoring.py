"""What the comparisons share: test items, the oracle grouping, scores and tables."""

import argparse
import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import material
import numpy as np
from scipy.optimize import linear_sum_assignment

from iss_codec.delivery.song import open_song
from iss_codec.evaluate.metrics import sdr
from iss_codec.separation.decomposition import Decomposition
from iss_codec.support.arrays import Floats
from iss_codec.support.signal import ArraySignal, Signal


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


def generated_pairs(names: Sequence[str], seconds: float, seed: int) -> Iterator[Mix]:
    """Yield every pair of the named sources at 16 kHz, each pair with its own tunes."""
    for number, pair in enumerate(itertools.combinations(names, 2)):
        yield generated(pair, seconds, 16_000, seed + number)


def busiest(song: Mix, seconds: float) -> Mix:
    """Return the stretch in which the least active stem is best heard. A silent stem's SDR would swamp the mean."""
    length = min(round(seconds * song.rate), song.stems.shape[-1])
    starts = range(0, song.stems.shape[-1] - length + 1, song.rate)
    powers = np.array([np.mean(song.stems[..., start : start + length] ** 2, axis=(1, 2)) for start in starts])
    best = starts[int(np.argmax((powers / powers.max(axis=0)).min(axis=1)))]
    return song._replace(stems=song.stems[..., best : best + length])


def stem_pairs(song: Mix, seconds: float) -> Iterator[Mix]:
    """Yield every pair of stems at equal power, from the song's busiest stretch."""
    stems = busiest(song, seconds).stems
    stems = stems / np.sqrt(np.mean(stems**2, axis=(1, 2), keepdims=True))
    for first, second in itertools.combinations(range(len(stems)), 2):
        yield Mix([song.names[first], song.names[second]], stems[[first, second]], song.rate)


def estimates(decomposition: Decomposition, item: Mix) -> Floats:
    """Return the sources [J, C, n] as the product writes them."""
    return np.concatenate(list(decomposition.blocks(len(item.stems))), axis=-1)


def mean_sdr(stems: Floats, guesses: Floats) -> float:
    """Return the mean over sources [J, C, n] of 10 log10(|s|^2 / |s - guess|^2)."""
    return float(np.mean([_sdr(*pair) for pair in zip(stems, guesses, strict=True)]))


def named_sdr(decomposition: Decomposition, item: Mix) -> float:
    """Return the mean SDR when estimate j stands for source j."""
    return mean_sdr(item.stems, estimates(decomposition, item))


def matched_sdr(decomposition: Decomposition, item: Mix) -> float:
    """Return the mean SDR under the best pairing of unnamed estimates with sources."""
    table = np.array([[_sdr(stem, guess) for stem in item.stems] for guess in estimates(decomposition, item)])
    return float(table[linear_sum_assignment(table, maximize=True)].mean())


def untouched_sdr(item: Mix) -> float:
    """Return the mean SDR of doing nothing: every estimate is an equal share of the mixture."""
    return mean_sdr(item.stems, np.broadcast_to(item.stems.mean(axis=0), item.stems.shape))


def oracle_grouped(decomposition: Decomposition, item: Mix) -> Decomposition:
    """Give each component, loudest first, to the source whose squared error it lowers most (Ozerov et al., V-C)."""
    count, analysis = len(decomposition.gains), decomposition.analysis
    singles = decomposition._replace(owners=np.arange(count))
    overlaps, matches = np.zeros((count, count)), np.zeros((len(item.stems), count))
    for (start, stop), block in zip(analysis.spans(), singles.blocks(count), strict=True):
        parts = block.reshape(count, -1)
        overlaps += parts @ parts.T
        matches += item.stems[..., start:stop].reshape(len(item.stems), -1) @ parts.T
    owners = np.zeros(count, int)
    for component in np.argsort(-np.diag(overlaps)):
        owners[component] = matches[:, component].argmax()
        matches[owners[component]] -= overlaps[component]
    return decomposition._replace(owners=owners)


def _sdr(reference: Floats, estimate: Floats) -> float:
    score = sdr(reference, estimate)
    if score is None:
        raise SystemExit("a stem is silent throughout, so it has no SDR; leave it out")
    return score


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
        print(f"  {variant:52}{mean:6.2f}  {gains.mean():+.2f}{error}", flush=True)
