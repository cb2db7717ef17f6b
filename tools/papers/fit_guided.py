"""Fit FITTED in separation/guided/attribution.py: how far `guided` trusts each clue to a component's source.

Each song's busiest 10 s are labelled in six ways. The fit raises the mean gain in SDR on equal shares, with the stems'
names and without, and counts a loss several times over. Report on other songs than these.
"""

from collections.abc import Iterator
from typing import NamedTuple

import labelling
import numpy as np
import scoring
from scipy.optimize import minimize
from scoring import Mix

from iss_codec.separation.block_stft import BlockStft
from iss_codec.separation.guided import labelled_ntf
from iss_codec.separation.guided.activity import indistinguishable
from iss_codec.separation.guided.attribution import FITTED, Attribution, Evidence, OddsModel, log_odds
from iss_codec.support.arrays import Bools, Floats

LOSS_WEIGHT = 5
RIDGE = 0.003


class Case(NamedTuple):
    """A labelled mixture, reduced to what its SDR depends on. Frames are summed by the P patterns of presence."""

    evidence: Evidence
    namings: list[tuple[list[str], list[list[int]]]]
    patterns: Floats
    overlaps: Floats
    matches: Floats
    energies: Floats

    def sdr(self, odds: Floats) -> float:
        portions = Attribution(odds, self.patterns, {}).portions(np.arange(self.patterns.shape[1])).transpose(2, 0, 1)
        errors = self.energies + np.sum((portions @ self.overlaps - 2 * self.matches) * portions, axis=(0, 2))
        return float(np.mean(10 * np.log10(self.energies / errors)))

    def gains(self, model: OddsModel) -> list[float]:
        equal = self.sdr(np.zeros_like(self.evidence.contrast))
        return [self.sdr(log_odds(self.evidence, *naming, model)) - equal for naming in self.namings]


def labellings(song: Mix, random: np.random.Generator) -> Iterator[tuple[Mix, Bools]]:
    """Yield the song by level, twice; with few rests; with many; two of its stems; and one stem against the rest."""
    yield song, labelling.by_level(song, 1, 30)
    yield song, labelling.by_level(song, 0.25, 20)
    count, order = len(song.stems), random.permutation(len(song.stems))
    few = np.ones((count, labelling.SECTIONS), bool)
    for source in order[: random.integers(1, 3)]:
        few[source, (start := random.integers(9)) : start + random.integers(1, 4)] = False
    duet = Mix([song.names[source] for source in order[:2]], song.stems[order[:2]], song.rate)
    first = song.stems[order[0]]
    rest = Mix([song.names[order[0]], "band"], np.stack([first, song.stems.sum(axis=0) - first]), song.rate)
    for item, plays in (
        (song, few),
        (song, labelling.arrangement(count, random)),
        (duet, np.array([[1, 1, 0], [0, 1, 1]], bool)),
        (rest, np.stack([few[order[0]], np.ones(labelling.SECTIONS, bool)])),
    ):
        yield labelling.muted(item, plays), plays


def reduce(item: Mix, plays: Bools, settings: labelled_ntf.GuidedSettings = labelled_ntf.DEFAULT) -> Case:
    activity, analysis = labelling.labels(plays, item), BlockStft(item.mixture, labelled_ntf.GRID)
    found, evidence = labelled_ntf.factorise(analysis, activity, settings)
    patterns, kinds = np.unique(
        labelled_ntf.attribute(analysis, activity, evidence).presence, axis=1, return_inverse=True
    )
    overlaps, matches, energies = scoring.inner_products(found, item, kinds.ravel())
    anonymous = {f"source{number}": spans for number, spans in enumerate(activity.values())}
    namings = [
        (list(each), indistinguishable(each, item.stems.shape[-1] / item.rate)) for each in (activity, anonymous)
    ]
    return Case(evidence, namings, patterns, overlaps, matches, energies)


def model_from(values: Floats) -> OddsModel:
    return OddsModel(values[0], values[1], values[2:].reshape(FITTED.roles.shape))


def fit(cases: list[Case]) -> OddsModel:
    def cost(values: Floats) -> float:
        gains = np.array([case.gains(model_from(values)) for case in cases])
        return RIDGE * values @ values - np.mean(np.minimum(gains, LOSS_WEIGHT * gains))

    start = np.concatenate([[1, 1], np.zeros(FITTED.roles.size)])
    return model_from(minimize(cost, start, method="L-BFGS-B", options={"maxiter": 25}).x)


def main() -> None:
    args = scoring.parse_arguments(__doc__)
    random = np.random.default_rng(0)
    songs = (scoring.busiest(scoring.read_song(folder), 10) for folder in args.songs)
    model = fit([reduce(*labelled) for song in songs for labelled in labellings(song, random)])
    print(f"OddsModel({model.contrast:.2f}, {model.rest_bias:.2f}, np.array({model.roles.round(2).tolist()}))")


if __name__ == "__main__":
    main()
