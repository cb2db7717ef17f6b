"""Separation guided by when each source plays, by weighted Itakura-Saito tensor factorisation.

A. Ozerov, N. Q. K. Duong and L. Chevallier, "Weighted nonnegative tensor factorization: on monotonicity of
multiplicative update rules and application to user-guided audio source separation", 2013, section IV.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from iss_codec.nmf.initialise import random_factors
from iss_codec.nmf.updates import FLOOR
from iss_codec.separation.block_stft import BlockStft, Framing
from iss_codec.separation.decomposition import Decomposition, of_silence, owned
from iss_codec.separation.guided import ntf
from iss_codec.separation.guided.activity import Activity, active_frames, indistinguishable, presence
from iss_codec.separation.guided.attribution import Attribution, Evidence, free_gains, log_odds, rest_evidence
from iss_codec.separation.guided.roles import traits
from iss_codec.support.arrays import Bools, Floats, Ints
from iss_codec.support.progress import Progress, silent
from iss_codec.support.signal import Signal

GRID = Framing(4096 / 44_100, 2048 / 44_100)
COMPONENTS = 12
LEAK = 0.1
"""What every entry of Q and U starts with, since a zero could never change."""


class GuidedSettings(NamedTuple):
    """The variants that the paper compares. Its best, lambda = 3 and mu = 0.66, gains nothing on recorded songs."""

    purity: float = 0.0
    """Lambda: how much more a frame counts when few sources play in it."""
    balance: float = 0.0
    """Mu: how much more a frame counts when its combination of sources is rare."""
    count_components: bool = True
    """Whether purity counts active components (eq. 25) or active sources (eq. 24)."""
    components: Sequence[int] | None = None
    """How many each source has, if not COMPONENTS."""
    iterations: tuple[int, int] = (50, 30)
    """Of the first matrix factorisation, and of the tensor factorisation."""
    exponent: float = 1.0
    """On the spectrogram's magnitudes. The paper's is 2, which did worse on the development mixtures."""


DEFAULT = GuidedSettings()


def decompose(
    mixture: Signal,
    activity: Activity,
    chosen: Mapping[int, int] | None = None,
    settings: GuidedSettings = DEFAULT,
    progress: Progress = silent,
) -> Decomposition:
    """Factorise the mixture, and share each component among the sources, except those in `chosen`, the user's."""
    analysis = BlockStft(mixture, GRID)
    if not analysis.peak:
        return of_silence(analysis, len(activity), COMPONENTS * len(activity))
    found, evidence = factorise(analysis, activity, settings, progress)
    return found._replace(portions_at=attribute(analysis, activity, evidence)._replace(chosen=chosen or {}).portions)


def attribute(analysis: BlockStft, activity: Activity, evidence: Evidence) -> Attribution:
    """Turn the evidence and the labels into each source's log-odds and presence."""
    seconds = analysis.signal.length / analysis.signal.rate
    odds = log_odds(evidence, list(activity), indistinguishable(activity, seconds))
    return Attribution(odds, presence(activity, _centres(analysis), GRID.window, seconds), {})


def factorise(
    analysis: BlockStft, activity: Activity, settings: GuidedSettings = DEFAULT, progress: Progress = silent
) -> tuple[Decomposition, Evidence]:
    """Steps 2 to 4: factorise the spectrogram, with each source's gains held at zero where it does not play.

    Frames without any label have weight 0 in the fit, and any source may sound in them.
    """
    owners = np.repeat(np.arange(len(activity)), settings.components or COMPONENTS)
    weights, allowed = _guidance(analysis, activity, owners, settings)
    data = np.ascontiguousarray(analysis.power().transpose(2, 0, 1))
    data **= settings.exponent / 2
    data /= data.mean()
    data += FLOOR
    tensors = _initialise(data, weights, allowed, len(activity), settings, progress)
    for done in range(settings.iterations[1]):
        for name in ntf.Tensors._fields:
            tensors = ntf.update(name, data, weights, tensors)
        tensors = ntf.rescale(tensors)
        progress("factorising", done + 1, settings.iterations[1])
    spectra = tensors.spectra()
    return Decomposition(analysis, spectra, tensors.gains, owned(owners, len(activity))), _evidence(
        analysis, activity, data, spectra
    )


def frame_weights(active: Bools, purity: float, balance: float) -> Floats:
    """Return b_n = (rows active in frame n)^-purity (frames with the same rows active)^-balance, scaled to a peak of 1.

    These are eqs. 24 to 28, for rows that are sources or components. A frame with no active row has weight 0.
    """
    _, kinds, lengths = np.unique(active, axis=1, return_inverse=True, return_counts=True)
    count = active.sum(axis=0)
    weights = (count > 0) * np.maximum(count, 1.0) ** -purity * lengths[kinds.ravel()].astype(float) ** -balance
    return weights / weights.max()


def _centres(analysis: BlockStft) -> Floats:
    return ((np.arange(analysis.frames) + 1) * analysis.hop - analysis.window / 2) / analysis.signal.rate


def _evidence(analysis: BlockStft, activity: Activity, data: Floats, spectra: Floats) -> Evidence:
    """Measure the Evidence. A source rests in frames that another's labels cover and its own do not touch."""
    gains = free_gains(data, spectra)
    plays = active_frames(activity, _centres(analysis))
    rests = ~active_frames(activity, _centres(analysis), GRID.window / 2) & plays.any(axis=0)
    sound = traits(spectra, gains, np.arange(analysis.bins) / GRID.window)
    return Evidence(*rest_evidence(gains, plays, rests, GRID.hop), sound)


def _guidance(analysis: BlockStft, activity: Activity, owners: Ints, settings: GuidedSettings) -> tuple[Floats, Bools]:
    """Return the frames' weights [N], and where each component may sound [K, N].

    A source may sound in every frame whose window touches its labels. Frames across a label's edge would count as a
    rare combination of sources and weigh most, so they get the weight 0, unless there are no others.
    """
    centres = _centres(analysis)
    touched = active_frames(activity, centres, analysis.window / 2 / analysis.signal.rate)
    clear = touched * np.all(touched == active_frames(activity, centres), axis=0)
    active = clear if clear.any() else touched
    weights = frame_weights(active[owners] if settings.count_components else active, settings.purity, settings.balance)
    return weights, (touched | ~touched.any(axis=0))[owners]


def _initialise(
    data: Floats, weights: Floats, allowed: Bools, places: int, settings: GuidedSettings, progress: Progress
) -> ntf.Tensors:
    """Step 3: weighted NMF of the channels laid end to end gives W and H, and each component's pan gives Q and U."""
    frames, channels, bins = data.shape
    stacked = data.reshape(frames * channels, 1, bins)
    patterns, gains = random_factors(stacked[:, 0].T, len(allowed))
    ones = np.ones((1, 1, bins), np.float32), np.ones((1, len(allowed)), np.float32)
    tensors = ntf.Tensors(*ones, patterns, gains * np.repeat(allowed, channels, axis=1))
    for done in range(settings.iterations[0]):
        for name in ("gains", "patterns"):
            tensors = ntf.update(name, stacked, np.repeat(weights, channels), tensors)
        tensors = ntf.rescale(tensors)
        progress("initialising", done + 1, settings.iterations[0])
    by_channel = tensors.gains.reshape(-1, frames, channels)
    pans = by_channel.sum(axis=1) / by_channel.sum(axis=(1, 2))[:, None]
    centres, members = _cluster(pans, places)
    filters = np.repeat(centres.T[:, :, None] + LEAK * centres.mean(), bins, axis=2)
    return ntf.Tensors(filters, members + np.float32(LEAK), tensors.patterns, by_channel.sum(axis=2))


def _cluster(pans: Floats, places: int) -> tuple[Floats, Bools]:
    """Return the centres [J, L] and members [J, K] of k-means on each channel's share of each component [K, L]."""
    from scipy.cluster.vq import kmeans, vq

    start = np.quantile(pans, (np.arange(places) + 0.5) / places, axis=0)
    start[:, 1:] = 1 - start[:, :1]
    centres, _ = kmeans(pans.astype(float), start.astype(float))
    return centres.astype(np.float32), vq(pans, centres)[0] == np.arange(len(centres))[:, None]
