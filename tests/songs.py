"""Small songs in the public API's shapes, and the SDR worked out apart from the product."""

import numpy as np
import pytest

import iss_codec
from iss_codec.synthetic import synthesise_song

RATE = 16000
both_tunings = pytest.mark.parametrize("tune", ["ear", "sdr"])


def song(seconds=2.0, channels=2, seed=0, rate=RATE):
    return {name: stem.T for name, stem in synthesise_song(seconds, rate, channels, seed).items()}


def mix(stems):
    return sum(stems.values())


def sdr(reference, estimate):
    reference = np.asarray(reference, np.float64)
    return 10 * np.log10(np.sum(reference**2) / np.sum((reference - estimate) ** 2))


def scores(stems, decoded):
    return np.array([sdr(stems[name], decoded[name]) for name in stems])


def round_trip(stems, rate=RATE, mixture=None, **settings):
    """Return the encoder's result, and what the decoder makes of its bytes."""
    encoded = iss_codec.encode(stems, rate, mixture=mixture, **{"effort": 1} | settings)
    return encoded, iss_codec.decode(mix(stems) if mixture is None else mixture, rate, encoded.data)
