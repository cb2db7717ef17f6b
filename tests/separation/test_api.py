"""What every method promises."""

import numpy as np
import pytest

from iss_codec.dsp.stft import stft
from iss_codec.separation.api import separate
from iss_codec.separation.block_stft import BlockStft, Framing
from iss_codec.support.errors import IssError
from iss_codec.support.signal import ArraySignal
from tests.separation.helpers import ACTIVITY, RATE, duet, models, sdr

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
every_method = pytest.mark.parametrize("method", ["adaptive", "guided", "nmf2d", "hmm"])


def run(method, mixture, rate=RATE):
    stretch = len(mixture) / rate / 3
    activity = {name: [(start * stretch, end * stretch)] for name, ((start, end),) in ACTIVITY.items()}
    options = {"guided": {"activity": activity}, "hmm": {"models": models()}}.get(method, {})
    return list(separate(mixture, rate, method, **options).values())


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


@every_method
@pytest.mark.parametrize("pans", [None, ([1, 0.4], [0.4, 1]), ([1, -1], [1, -1])], ids=["mono", "stereo", "antiphase"])
def test_a_duet_is_separated_in_order(method, pans):
    sources = list(duet().values())
    if pans:
        sources = [np.outer(source, pan) for source, pan in zip(sources, pans, strict=True)]
    for source, estimate in zip(sources, run(method, sum(sources)), strict=True):
        assert sdr(source, estimate) > 12


AWKWARD = {
    "one sample": (np.ones(1), RATE),
    "short stereo": (noise(100, 2), 44_100),
    "one column": (noise(999, 1), 11_025),
    "highest rate": (noise(9000, 2), 192_000),
    "silence": (np.zeros((RATE, 2)), RATE),
    "one silent channel": (noise(2000, 2) * [1, 0], RATE),
    "click in silence": (np.eye(1, RATE, RATE // 2)[0], RATE),
    "constant": (np.ones(RATE), RATE),
    "integers": ((noise(2000) * 3000).astype(np.int16), RATE),
}


@every_method
@pytest.mark.parametrize(("mixture", "rate"), AWKWARD.values(), ids=AWKWARD)
def test_sources_have_the_mixtures_shape_and_sum_to_it(method, mixture, rate):
    before = mixture.copy()
    found = run(method, mixture, rate)
    assert [(source.shape, source.dtype) for source in found] == [(mixture.shape, np.float32)] * 2
    np.testing.assert_allclose(sum(found), mixture, rtol=0, atol=3e-6 * np.abs(mixture).max())
    np.testing.assert_array_equal(mixture, before)


@every_method
def test_the_level_does_not_matter(method):
    mixture = sum(duet().values())[RATE : 2 * RATE]
    quiet, loud = (run(method, mixture * level)[0] / level for level in (2.0**-70, 2.0**30))
    np.testing.assert_allclose(quiet, loud, atol=1e-6)


def test_blocks_join_without_a_seam():
    samples = noise(2, 30_001)
    analysis = BlockStft(ArraySignal(samples, RATE), Framing(0.030, 0.012))
    expected = stft(samples / analysis.peak, analysis.window, analysis.hop)
    np.testing.assert_allclose(np.concatenate(list(analysis.spectra()), axis=-1), expected, atol=1e-5)
    blocks = [analysis.invert(analysis.around(start, stop)[0], stop - start) for start, stop in analysis.spans()]
    assert len(blocks) == 3
    np.testing.assert_allclose(np.concatenate(blocks, axis=-1), samples, atol=1e-5)


@pytest.mark.parametrize("method", ["adaptive", "nmf2d"])
def test_more_sources_than_the_clip_has_frames(method):
    found = separate(noise(50), RATE, method, sources=8)
    assert list(found) == [f"source{number}" for number in range(1, 9)]
    np.testing.assert_allclose(sum(found.values()), noise(50), atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "ica"}, "no method 'ica'; choose one of adaptive, guided, nmf2d, hmm"),
        ({"activity": ACTIVITY}, "activity= belongs to the method guided, not adaptive"),
        ({"method": "hmm", "sources": 2}, "sources= belongs to the method adaptive or nmf2d, not hmm"),
        ({"method": "guided"}, "needs activity="),
        ({"method": "guided", "activity": [(0, 1)]}, "must map each name"),
        ({"method": "guided", "activity": {"a": [(0, 1)], "A": [(0, 1)]}}, "clash"),
        ({"method": "hmm", "models": {"a": "a.npz", "b": "b.npz"}}, "to a SourceModel"),
        ({"method": "hmm", "models": {}}, "one model for each, from 2 to 8"),
        ({"sources": 1}, "ask for 2 to 8"),
        ({"sources": 2.5}, "ask for 2 to 8"),
        ({"sample_rate": 7999}, "sample rate is 7999"),
        ({"mixture": noise(2, 500)}, r"shape \(2, 500\)"),
        ({"mixture": np.zeros(0)}, r"shape \(0,\)"),
        ({"mixture": np.ones(9, complex)}, "complex"),
        ({"mixture": np.array([0, np.nan])}, "NaN"),
        ({"mixture": np.broadcast_to(1.0, 601 * RATE)}, "lasts 601 s, and the limit is 10 minutes"),
    ],
)
def test_a_bad_request_is_refused(arguments, message):
    with pytest.raises(IssError, match=message):
        separate(**{"mixture": noise(RATE), "sample_rate": RATE, "method": "adaptive"} | arguments)
