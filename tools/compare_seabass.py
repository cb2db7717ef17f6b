"""Compare the predicted MUSHRA score and its two variables with those of seabass-2f, on synthesised stems.

    pip install resampy && pip install --no-deps seabass-2f
    python -m tools.compare_seabass [--record]

seabass-2f compiles for about a minute in every process, so the tests read the figures that --record writes.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soxr
from scipy.signal import lfilter

from iss_codec.metrics.hearing import playback_gain
from iss_codec.metrics.mushra import mushra_variables, two_factor_score
from iss_codec.metrics.peaq_ear import RATE
from iss_codec.support.arrays import Floats

RECORD = Path(__file__).parents[1] / "tests/metrics/seabass.json"
SECONDS = 4


def _notes(rate: int, channels: int, seed: int) -> Floats:
    """Return [C, n]: four decaying notes a second with 24 partials each, over bursts of noise."""
    rng = np.random.default_rng(seed)
    time = np.arange(rate // 4) / rate
    notes = []
    for pitch in rng.uniform(90, 330, 4 * SECONDS):
        partials = np.sin(2 * np.pi * pitch * np.arange(1, 25)[:, None] * time)
        tone = rng.uniform(0, 1, (channels, 24)) / np.arange(1, 25) @ partials * np.exp(-12 * time)
        notes.append(tone + 0.2 * rng.standard_normal(tone.shape) * np.exp(-60 * time))
    return np.hstack(notes)


def cases() -> Iterator[tuple[str, Floats, Floats, int]]:
    """Yield a name, a reference, an estimate [C, n] and their rate."""
    mono, stereo, other = _notes(48_000, 1, 0), _notes(44_100, 2, 1), _notes(44_100, 2, 2)
    noise = np.random.default_rng(3).standard_normal((2, mono.shape[-1]))
    yield "faint hiss", mono, mono + 3e-4 * noise[:1], 48_000
    yield "loud hiss", mono, mono + 0.05 * noise[:1], 48_000
    yield "under 1 dB louder", mono, 1.08 * mono, 48_000
    yield "dull", stereo, lfilter([0.4], [1, -0.6], stereo), 44_100
    yield "leak in one channel", stereo, stereo + [[0], [0.2]] * other, 44_100
    yield "narrower", stereo, 0.8 * stereo + 0.2 * stereo[::-1], 44_100
    time = np.arange(stereo.shape[-1]) / 44_100
    sparse = stereo * ((time > 0.8) & (time < 1.6) | (time > 2.9) & (time < 3.4))
    yield "leak into silences", sparse, sparse + 0.01 * other, 44_100
    late = stereo * (time > np.array([[0], [0.3]]))
    yield "one channel starts late", late, late + 0.05 * other, 44_100
    low = _notes(16_000, 1, 4)
    yield "coarse steps at 16 kHz", low, np.round(16 * low) / 16, 16_000


def seabass_figures(reference: Floats, estimate: Floats, rate: int) -> list[float]:
    """Return its score, AvgModDiff1 and ADB, for the signals at the level and rate at which `mushra` hears them."""
    from seabass.core.models.mms import estimated_mean_mushra_score

    gain = playback_gain(reference)
    played = [soxr.resample(gain * each.T, rate, RATE).T for each in (estimate, reference)]
    score, variables = estimated_mean_mushra_score(*played, _return_movs=True)
    return [round(float(figure), 4) for figure in (score, variables["avg_mod_diff1"], variables["adb"])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--record", action="store_true", help="write seabass-2f's figures for the tests")
    args = parser.parse_args()
    recorded = {}
    print(f"{'seabass-2f, and ours less it':28}{'score':>18}{'AvgModDiff1':>18}{'ADB':>18}")
    for name, *pair in cases():
        recorded[name], variables = seabass_figures(*pair), mushra_variables(*pair)
        figures = zip(recorded[name], (two_factor_score(variables), *variables), strict=True)
        print(f"{name:28}" + "".join(f"{theirs:10.4f}{ours - theirs:+8.4f}" for theirs, ours in figures))
    if args.record:
        RECORD.write_text(json.dumps(recorded, indent=1) + "\n")


if __name__ == "__main__":
    main()
