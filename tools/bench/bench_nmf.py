"""Time the NMF updates beside scikit-learn's multiplicative updates. Run it on a quiet machine.

Both get the same float32 matrix, starting factors, beta and iterations, and one thread. Each time is the least CPU
time of several whole calls, set-up included. The last column is our final cost over scikit-learn's.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.decomposition import non_negative_factorization
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from iss_codec.dsp.stft import stft
from iss_codec.ingest.song import open_song
from iss_codec.nmf.divergence import beta_divergence
from iss_codec.nmf.initialise import random_factors
from iss_codec.nmf.updates import factorise
from iss_codec.support.arrays import Floats
from iss_codec.support.signal import SumSignal

BANDS = 400
WINDOW = 4096

Factors = tuple[Floats, Floats]


def song_matrix(folder: Path, frames: int) -> Floats:
    """Return the magnitudes of the start of a song's mixture, averaged in bands that widen with frequency."""
    with open_song([folder]) as song:
        mixture = SumSignal(song.stems)
        samples = mixture.read(0, min(mixture.length, (frames - 1) * WINDOW // 2)).mean(axis=0)
    magnitudes = np.abs(stft(samples, WINDOW, WINDOW // 2))
    edges = np.arange(BANDS + 1) + np.geomspace(1, len(magnitudes) - BANDS + 1, BANDS + 1).round().astype(int) - 1
    return np.add.reduceat(magnitudes, edges[:-1]) / np.diff(edges)[:, None]


def synthetic_matrix(frames: int) -> Floats:
    """Return a sparse matrix of rank 40 times Rayleigh noise."""
    random = np.random.default_rng(0)
    model = random.gamma(0.3, size=(BANDS, 40)) @ random.gamma(0.3, size=(40, frames))
    return model * random.rayleigh(size=model.shape)


def scikit_learn(data: Floats, bases: Floats, gains: Floats, beta: float, iterations: int) -> Factors:
    """Run exactly `iterations` of scikit-learn's updates."""
    options = {"init": "custom", "solver": "mu", "beta_loss": beta, "tol": 0, "max_iter": iterations}
    return non_negative_factorization(data, bases.copy(), gains.copy(), len(gains), **options)[:2]


def best_time(run: Callable[[], Factors], repeats: int) -> tuple[float, Floats]:
    """Return the shortest time of a run, and its model."""
    bases, gains = run()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return min(times), bases @ gains


def compare(data: Floats, rank: int, beta: float, args: argparse.Namespace) -> None:
    """Print one row."""
    problem = data, *random_factors(data, rank), beta, args.iterations
    with threadpool_limits(1):
        ours, our_model = best_time(partial(factorise, *problem), args.repeats)
        theirs, their_model = best_time(partial(scikit_learn, *problem), args.repeats)
    cost = beta_divergence(data, our_model, beta) / beta_divergence(data, their_model, beta)
    print(f"| {beta:g} | {rank} | {ours * 1e3:.1f} | {theirs * 1e3:.1f} | {theirs / ours:.1f} | {cost:.3f} |")


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("song", nargs="?", type=Path, help="a folder of stems (default: a synthetic matrix)")
    parser.add_argument("--frames", type=int, default=520)
    parser.add_argument("--ranks", type=int, nargs="+", default=[4, 8, 20, 40, 120])
    parser.add_argument("--betas", type=float, nargs="+", default=[0, 1, 2])
    parser.add_argument("--iterations", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)

    matrix = song_matrix(args.song, args.frames) if args.song else synthetic_matrix(args.frames)
    # scikit-learn refuses zeros for beta = 0, and its absolute epsilon suits a mean of 1.
    data = np.ascontiguousarray(matrix / matrix.mean() + 1e-5, np.float32)
    print(f"{data.shape[0]} x {data.shape[1]}, {args.iterations} iterations\n")
    print("| beta | rank | ours (ms) | scikit-learn (ms) | speed-up | cost ratio |\n" + "|---" * 6 + "|")
    for beta in args.betas:
        for rank in args.ranks:
            compare(data, rank, beta, args)


if __name__ == "__main__":
    main()
