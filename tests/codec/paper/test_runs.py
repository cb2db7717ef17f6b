import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iss_codec.codec.format.grid import Grid
from iss_codec.codec.modes.paper.syntax import BinaryFactors, estimate_runs, read_runs, write_runs
from iss_codec.support.errors import FormatError


def grid_of(bands, frames):
    return Grid(44100, 1, 2048 * frames, 2048, bands)


def markov_factors(counts, grid, flip, seed=0, first=0):
    """Bits that change with probability `flip`."""
    random = np.random.default_rng(seed)

    def plane(*shape):
        return ((first + np.cumsum(random.random(shape) < flip)) % 2).reshape(shape).astype(np.uint8)

    return [BinaryFactors(plane(count, grid.bands), plane(count, grid.frames)) for count in counts]


def assert_round_trip(sources, grid):
    data = write_runs(sources)
    decoded = read_runs(data, [len(source.gains) for source in sources], grid)
    for source, copy in zip(sources, decoded, strict=True):
        np.testing.assert_array_equal(copy.bases, source.bases)
        np.testing.assert_array_equal(copy.gains, source.gains)
    assert abs(estimate_runs(sources) - len(data)) <= 8
    return data


@given(
    st.lists(st.integers(0, 5), min_size=1, max_size=4),
    st.integers(12, 400),
    st.integers(1, 70),
    st.sampled_from([0, 0.002, 0.05, 0.5, 1]),
    st.integers(0, 1),
)
def test_any_factors_come_back_and_their_size_is_foretold(counts, bands, frames, flip, first):
    grid = grid_of(bands, frames)
    assert_round_trip(markov_factors(counts, grid, flip, first=first), grid)


@pytest.mark.parametrize("bit", [0, 1])
def test_the_longest_run_that_the_limits_allow_takes_a_few_bytes(bit):
    grid = grid_of(1023, 1)
    assert len(assert_round_trip(markov_factors([64] * 16, grid, 0, first=bit), grid)) <= 12


def test_no_components_take_no_bytes():
    assert assert_round_trip(markov_factors([0, 0], grid_of(400, 9), 0.1), grid_of(400, 9)) == b""


def test_the_size_is_near_the_entropy():
    grid, flip = grid_of(400, 250), 0.05
    entropy = -(flip * np.log2(flip) + (1 - flip) * np.log2(1 - flip)) * 60 * 650 / 8
    assert len(write_runs(markov_factors([30, 30], grid, flip))) == pytest.approx(entropy, rel=0.06)


@given(st.binary(max_size=64))
def test_other_bytes_give_binary_factors_or_a_format_error(data):
    try:
        (source,) = read_runs(data, [3], grid_of(12, 5))
    except FormatError:
        return
    assert (source.bases.shape, source.gains.shape) == ((3, 12), (3, 5))
    assert max(source.bases.max(), source.gains.max()) <= 1


def test_a_run_past_the_end_and_a_broken_word_are_refused():
    data = write_runs(markov_factors([4], grid_of(400, 9), 0))
    with pytest.raises(FormatError, match="passes the end"):
        read_runs(data, [1], grid_of(400, 9))
    with pytest.raises(FormatError, match="whole words"):
        read_runs(data[:-1], [4], grid_of(400, 9))
