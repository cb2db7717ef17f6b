import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iss_codec.codec.format.container import Header
from iss_codec.codec.format.grid import Grid
from iss_codec.codec.format.scale import MAX_OCTAVES, from_code, to_code
from iss_codec.codec.modes.factorised.model import source_variances
from iss_codec.codec.modes.paper.syntax import BinaryFactors
from iss_codec.codec.tools.posterior import ANGLE_STEPS, CENTRE_ANGLE, directions
from tests.codec.models import level_factors, seeds


@pytest.mark.parametrize("divisions", [1, 2, 4, 256])
def test_codes_rise_and_come_back(divisions):
    codes = np.arange(-MAX_OCTAVES * divisions, MAX_OCTAVES * divisions + 1)
    values = from_code(codes, divisions)
    assert (np.diff(values) > 0).all()
    np.testing.assert_array_equal(values[::divisions], 2.0 ** np.arange(-MAX_OCTAVES, MAX_OCTAVES + 1))
    np.testing.assert_array_equal(to_code(values, divisions), codes)


@given(st.floats(1e-15, 1e15), st.sampled_from([1, 2, 4, 256]))
def test_a_value_gets_the_nearest_code(value, divisions):
    distances = np.abs(from_code(to_code(value, divisions) + np.array([0, -1, 1]), divisions) - value)
    assert distances.argmin() == 0


def test_values_beyond_the_range_get_its_ends():
    assert to_code([0, 1e-300, 1e300], 4).tolist() == [-240, -240, 240]


def test_each_angle_gives_two_orthonormal_axes_and_they_turn_steadily():
    axes = directions(np.arange(ANGLE_STEPS), 2)
    np.testing.assert_allclose(np.einsum("ica,jca->aij", axes, axes) - np.eye(2), 0, atol=1e-15)
    assert (np.diff(np.arctan2(axes[0, 1], axes[0, 0])) > 0).all()
    np.testing.assert_allclose(axes[0][:, [512, CENTRE_ANGLE, 0]].T, [[1, 0], [0.5**0.5] * 2, [0, -1]])


@given(seeds, st.integers(1, 2), st.integers(0, 4))
def test_variances_follow_the_plain_formula(seed, channels, count):
    grid = Grid(8000, channels, 40000, 4096, 17)
    source = level_factors(np.random.default_rng(seed), grid, count)
    groups, envelope = np.arange(17) * 12 // 17, from_code(source.envelope, 2).repeat(4)[: grid.frames]
    sums = np.einsum("i,icf,it->tcf", from_code(source.scales, 4), source.bases**2, source.gains**2)
    sums[:, 0] += 2.0 ** source.floors[groups]
    leaked = sums + (channels - 1) * 0.5 ** source.leaks[groups] * sums[:, ::-1]
    np.testing.assert_allclose(source_variances([source], grid), (envelope[:, None, None] * leaked) ** 2, rtol=1e-13)


def test_binary_factors_give_both_axes_the_square_of_their_product():
    rng = np.random.default_rng(0)
    source = BinaryFactors(rng.integers(0, 2, (5, 12)), rng.integers(0, 2, (5, 3)))
    found = source_variances([source], Grid(8000, 2, 300, 128, 12))
    np.testing.assert_array_equal(found, np.stack([(source.gains.T @ source.bases) ** 2] * 2, axis=1))


@given(st.integers(1, 10**6), st.integers(1, 8))
def test_segments_cover_the_song_once(length, units):
    header = Header(8000, 1, length, 16384 * units, ("a",), (None,), b"")
    starts, stops = zip(*map(header.span, range(header.segments)), strict=True)
    assert (0, *stops) == (*starts, length)
    assert starts[-1] < length


@given(st.integers(0, 7), st.integers(12, 1024), st.sampled_from([8000, 44100, 192000]))
def test_bands_cover_the_bins_and_none_is_empty(octave, bands, rate):
    hop = 128 << octave
    edges = Grid(rate, 1, 1, hop, min(bands, hop)).edges
    assert (edges[0], edges[-1], len(edges)) == (0, hop, min(bands, hop) + 1)
    assert np.diff(edges).min() >= 1
