"""How much of each component goes to each source.

A component that may only sound within one source's labels still takes whatever else sounds there, so to give it whole
to that source is a guess. Here source j gets the portion

    P_jkt = a_jt exp(L_jk) / sum_i a_it exp(L_ik)

of component k in frame t, where a is the source's presence and the log-odds L are 0 without evidence. Sources of which
nothing is known therefore share equally.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from iss_codec.nmf.updates import FLOOR
from iss_codec.separation.guided.roles import ROLES, role_of
from iss_codec.support.arrays import Bools, Floats, Ints

BLOCK_FRAMES = 128
ITERATIONS = 15
HALF_SURE_SECONDS = 2.0
LEAKAGE = 0.01
"""The least ratio between a component's levels in and out of a source's rests, which bounds the contrast."""


class Evidence(NamedTuple):
    """What the mixture and the labels' times say of J sources and K components."""

    certainty: Floats
    """[J], from 0 for a source that never rests towards 1 for one that both plays and rests for long."""
    contrast: Floats
    """[J, K]: the log of a component's level while a source plays, over its level while that source rests."""
    traits: Floats
    """[D, K]: each component's features, from `roles.traits`."""


class OddsModel(NamedTuple):
    """The coefficients that turn Evidence into log-odds."""

    contrast: float
    rest_bias: float
    """Subtracted for a source that rests, so that a component which plays through its rests goes to the others."""
    roles: Floats
    """[roles, D]: the coefficients on the traits, for each of ROLES."""


FITTED = OddsModel(
    2.36,
    3.91,
    np.array(
        [
            [-0.14, 1.86, -0.87, -0.24, 0.26, -0.27],
            [0.0, 1.84, -0.5, 2.1, -0.15, -0.26],
            [1.1, -0.48, 0.59, 0.84, -0.55, 0.06],
        ]
    ),
)
"""From tools/papers/fit_guided.py."""


class Attribution(NamedTuple):
    """Log-odds [J, K], presence [J, T], and the source that the user chose for some components."""

    odds: Floats
    presence: Floats
    chosen: Mapping[int, int]

    def portions(self, frames: Ints) -> Floats:
        """Return P [J, K, t]. A chosen source gets all of its component, even outside its labels."""
        portions = np.exp(self.odds - self.odds.max(axis=0))[..., None] * self.presence[:, None, frames]
        portions /= portions.sum(axis=0)
        for component, source in self.chosen.items():
            portions[:, component] = (np.arange(len(portions)) == source)[:, None]
        return portions


def free_gains(data: Floats, spectra: Floats) -> Floats:
    """Return the gains [K, T] with which spectra [L, F, K] explain data [T, L, F] when no label holds any at zero.

    They follow from Kullback-Leibler updates, h <- h A'(v / A h) / A'1, from equal gains.
    """
    bases = spectra.reshape(-1, spectra.shape[-1])
    bases = bases / bases.sum(axis=0)
    blocks = []
    for first in range(0, len(data), BLOCK_FRAMES):
        block = data[first : first + BLOCK_FRAMES].reshape(-1, len(bases))
        gains = np.ones((len(block), bases.shape[1]), data.dtype)
        for _ in range(ITERATIONS):
            gains = np.maximum(gains * ((block / (gains @ bases.T + FLOOR)) @ bases), FLOOR)
        blocks.append(gains)
    return np.concatenate(blocks).T


def rest_evidence(gains: Floats, plays: Bools, rests: Bools, hop: float) -> tuple[Floats, Floats]:
    """Return the certainty and contrast of Evidence, from free gains [K, T] and the frames [J, T] of `hop` seconds.

    For p seconds of playing and r of rest, with s = p r / (p + r), the certainty is s / (s + HALF_SURE_SECONDS).
    """
    playing, resting = plays.sum(axis=1), rests.sum(axis=1)
    seconds = hop * playing * resting / np.maximum(playing + resting, 1)
    on, off = (frames @ gains.T / np.maximum(frames.sum(axis=1), 1)[:, None] + FLOOR for frames in (plays, rests))
    return seconds / (seconds + HALF_SURE_SECONDS), np.log((on + LEAKAGE * off) / (off + LEAKAGE * on))


def log_odds(
    evidence: Evidence, names: Sequence[str], indistinguishable: Sequence[Sequence[int]], model: OddsModel = FITTED
) -> Floats:
    """Return L [J, K]. The sources in each `indistinguishable` group get the mean of their rows."""
    odds = evidence.certainty[:, None] * (model.contrast * evidence.contrast - model.rest_bias)
    odds += _odds_by_name(names, dict(zip(ROLES, model.roles @ evidence.traits, strict=True)))
    for group in indistinguishable:
        odds[list(group)] = odds[list(group)].mean(axis=0)
    return odds


def _odds_by_name(names: Sequence[str], by_role: Mapping[str, Floats]) -> Floats:
    """Return [J, K]: a source's role's log-odds, or else those of other instruments (0) and the unclaimed roles."""
    roles = [role_of(name) for name in names]
    spare = [odds - np.log(max(roles.count(None), 1)) for role, odds in by_role.items() if role not in roles]
    unnamed = logsumexp([np.zeros_like(by_role["bass"]), *spare], axis=0)
    return np.array([unnamed if role is None else by_role[role] for role in roles])
