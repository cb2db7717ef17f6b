"""Find what decides the gain of the paper's best constraint, G-S with p = 2, by changing the conditions in turn.

Each row is a mean over the songs, in dB. ΔSDR and the gains come from decoding real files. The room is how far the
unconstrained run ends under the encoder's own source model, which the constraint steers towards; since that model
has no file, both are scored by the search's own measure.
"""

import argparse
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from iss_codec.codec.format.container import write_container
from iss_codec.codec.modes.paper import parameters
from iss_codec.codec.modes.paper.analysis import analyse_segment
from iss_codec.codec.modes.paper.sources import PAPER_THRESHOLDS
from iss_codec.codec.modes.paper.trials import CHECKPOINTS, Recipe, Trials
from iss_codec.codec.segment import Segment
from iss_codec.ingest.song import LoadedSong
from iss_codec.metrics.oracle import oracle
from iss_codec.report.paper.experiments import CURVES, PAPER_ITERATIONS
from iss_codec.report.paper.measurements import decoded, downmixed, load_excerpt, mean_sdr, paper_task
from iss_codec.support.progress import silent
from tools.vectors.segments import write_payload

LITERAL: parameters.Axes = {
    "contrast": [0.0],
    "floor": parameters.FLOORS[::-1],
    "beta": (1, 0, 2),
    "basis_threshold": PAPER_THRESHOLDS,
    "gain_threshold": PAPER_THRESHOLDS,
}
"""Each search starts from the first values."""
_AS_POWER = dict.fromkeys(("basis_threshold", "gain_threshold"), [2 * decibels for decibels in PAPER_THRESHOLDS])


@dataclass(frozen=True)
class Condition:
    """How a row differs from the literal reading. `last_stem_db` is a gain on the last stem."""

    axes: parameters.Axes = field(default_factory=dict)
    early_stop: bool = False
    mono: bool = False
    last_stem_db: float = 0.0


CONDITIONS = {
    "literal": Condition(),
    "mono, as in the paper": Condition(mono=True),
    "thresholds read as 10 log10": Condition(_AS_POWER),
    "mono and 10 log10": Condition(_AS_POWER, mono=True),
    "zeros stay zeros": Condition({"floor": [0]}),
    "beta fixed at 1": Condition({"beta": [1]}),
    "last stem 20 dB quieter": Condition(last_stem_db=-20),
    "iterations searched": Condition(early_stop=True),
    "contrast searched": Condition({"contrast": parameters.CONTRASTS}),
}


def altered(song: LoadedSong, condition: Condition) -> LoadedSong:
    """Return the song as the condition wants it, with the stems' sum for a mixture."""
    stems = (downmixed(song) if condition.mono else song).stems.copy()
    stems[-1] *= 10 ** (condition.last_stem_db / 20)
    return replace(song, stems=stems, mixture=stems.sum(axis=0))


def search(trials: Trials, size: int, axes: parameters.Axes) -> tuple[Recipe, Recipe]:
    """Return the best recipes without and with the constraint, moving along one parameter at a time."""
    plain = Recipe(size, **{name: values[0] for name, values in axes.items()})
    plain = parameters.descend(parameters.descend(plain, axes, trials.cost), axes, trials.cost)
    best = parameters.climb(replace(plain, constraint=CURVES["G-S p=2"]), "weight", parameters.ALL_WEIGHTS, trials.cost)
    best = parameters.climb(parameters.descend(best, axes, trials.cost), "weight", parameters.ALL_WEIGHTS, trials.cost)
    return plain, min(plain, best, key=trials.cost)


def measure(song: LoadedSong, size: int, condition: Condition) -> list[float]:
    """Return the ΔSDR without a constraint, the room, the gain, and the gain in BSS Eval's SDR."""
    task, objectives, _ = paper_task(song, silent)
    payloads, room = [], 0.0
    for index, objective in enumerate(objectives):
        analysis = analyse_segment(task.segment_audio(index))
        trials = Trials(analysis, objective, size, CHECKPOINTS if condition.early_stop else [PAPER_ITERATIONS])
        recipes, source = search(trials, size, {**LITERAL, **condition.axes}), trials.sources[size]
        payloads.append([write_payload(Segment(trials.model(recipe))) for recipe in recipes])
        errors = analysis.errors(analysis.magnitudes(source.bases, source.gains, source.counts))
        room += trials.cost(recipes[0]) - objective.cost(errors)
    results = (decoded(write_container(task.header, list(each)), song) for each in zip(*payloads, strict=True))
    plain, best = np.array([[mean_sdr(song.stems, each, bss) for bss in (False, True)] for each in results])
    return [plain[0] - mean_sdr(song.stems, oracle(song.stems, song.mixture)), room, *(best - plain)]


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("songs", nargs="+", type=Path, help="folders of stems, two or more of which always play")
    parser.add_argument("--size", type=int, default=5, help="I/M (default: 5)")
    parser.add_argument("--seconds", type=float, default=20, help="use only the start of each song (default: 20)")
    args = parser.parse_args()
    songs = [load_excerpt(path, args.seconds) for path in args.songs]
    print("| condition | ΔSDR, no constraint | room | gain | gain in BSS SDR | gain by song |\n" + "|---" * 6 + "|")
    for name, condition in CONDITIONS.items():
        rows = np.array([measure(altered(song, condition), args.size, condition) for song in songs])
        means = " | ".join(f"{mean:.2f}" for mean in rows.mean(axis=0))
        print(f"| {name} | {means} | {rows[:, 2].min():.2f} to {rows[:, 2].max():.2f} |", flush=True)


if __name__ == "__main__":
    main()
