import numpy as np
import pytest

from iss_codec.codec.format.container import Header
from iss_codec.codec.tools import wiener
from iss_codec.codec.tools.equaliser import BAND_GAIN_UNIT, EQUALISER_BANDS, FRAME_GAIN_UNIT, Equaliser, equalise
from iss_codec.codec.tools.gates import Gate, apply_gates
from iss_codec.codec.tools.overlap import OVERLAP, fold_ends, read_extended, unfold_ends
from iss_codec.codec.tools.posterior import directions
from iss_codec.support.signal import ArraySignal


def noise(*shape):
    return np.random.default_rng(1).standard_normal(shape).astype(np.float32)


@pytest.mark.parametrize("channels", [1, 2])
def test_wiener_filter_is_the_plain_formula(channels):
    rng, edges = np.random.default_rng(0), np.array([0, 1, 3, 8])
    variances = rng.lognormal(0, 2, (4, 3 * channels, 3))
    axes = np.concatenate([directions(rng.integers(0, 1024, 3), channels) for _ in range(3)])
    spectrum = noise(2, channels, 4, 8)
    covariances = np.einsum("tkf,kaf,kbf->ktfab", variances, axes[:, :channels], axes[:, :channels])
    covariances = covariances.reshape(3, channels, *covariances.shape[1:]).sum(axis=1)
    filters = np.repeat(covariances @ np.linalg.inv(covariances.sum(axis=0)), np.diff(edges), axis=2)
    found = [wiener.apply_gains(gains, spectrum, edges) for gains in wiener.filter_gains(variances, axes, channels)]
    np.testing.assert_allclose(found, np.einsum("jtnab,pbtn->jpatn", filters, spectrum), atol=1e-4)
    np.testing.assert_allclose(sum(found), spectrum, atol=1e-4)


@pytest.mark.parametrize("length", [100, 16384, 16384 + 7, 40000])
def test_segments_share_out_the_energy_and_add_up_to_the_song(length):
    header, samples = Header(8000, 2, length, 16384, ("a",), (None,), b""), noise(2, length)
    total, energy = np.zeros((2, length + 2 * OVERLAP)), 0
    for index in range(header.segments):
        folded = fold_ends(read_extended(ArraySignal(samples, 8000), header, index), header, index)
        start, stop = header.span(index)
        total[:, start : stop + 2 * OVERLAP] += unfold_ends(folded, header, index)
        energy += np.sum(folded**2)
    np.testing.assert_allclose(total[:, OVERLAP:-OVERLAP], samples, atol=1e-5)
    assert energy == pytest.approx(np.sum(samples**2), rel=1e-4)


def test_gates_silence_a_stem_and_keep_the_sum():
    before = noise(3, 2, 2048)
    gates = Gate(0, 10, 700), Gate(1, 512, 1024, kind=3)
    after = before.copy()
    apply_gates(after, [0, 1, 2], [0, 1, 2], gates, (0, 0, 1))
    assert not after[0, :, 10:700].any()
    np.testing.assert_allclose(after[1, :, 640:1024], before[1, :, 640:1024] / 2)
    np.testing.assert_allclose((after - before)[2, :, 10:512], before[0, :, 10:512] / 5, atol=1e-5)
    np.testing.assert_allclose(after.sum(axis=0), before.sum(axis=0), atol=1e-5)


def test_equaliser_is_a_complex_gain():
    spectrum = noise(2, 1, 3, 128)
    bands = np.repeat([[BAND_GAIN_UNIT], [-BAND_GAIN_UNIT // 2]], EQUALISER_BANDS, axis=1)
    found = equalise(spectrum, Equaliser(-2, bands, FRAME_GAIN_UNIT * np.array([1, 2, 3])), 8000)
    expected = (spectrum[0] + 1j * spectrum[1]) * (1 - 0.5j) / 4 * np.array([[1], [2], [3]])
    np.testing.assert_allclose(found[0] + 1j * found[1], expected, atol=1e-5)
