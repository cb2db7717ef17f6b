"""Whatever a layer writes, it reads back."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iss_codec.codec.format.grid import Grid
from iss_codec.codec.modes.sdr.model import segment_posterior
from iss_codec.codec.tools import arithmetic, trellis
from iss_codec.codec.tools.arithmetic import ArithmeticCoder
from iss_codec.codec.tools.planes import code_plane, new_table
from iss_codec.codec.tools.series import SeriesCoder
from iss_codec.codec.tools.waveform import read_waveforms, write_waveforms
from iss_codec.support.bitfields import FieldReader, FieldWriter
from iss_codec.support.errors import FormatError
from tests.codec.format.files import pack
from tests.codec.models import level_model, seeds, trellis_values

FIELDS = st.one_of(
    st.integers(1, 40).flatmap(lambda width: st.tuples(st.just("u"), st.just(width), st.integers(0, 2**width - 1))),
    st.tuples(st.just("g"), st.integers(0, 20), st.integers(0, 2**40)),
    st.tuples(st.just("blob"), st.integers(0, 6), st.binary(max_size=9)),
)


@given(st.lists(FIELDS))
def test_fields_come_back(fields):
    reader = FieldReader(pack(*fields))
    read = {"u": reader.fixed, "g": reader.golomb, "blob": reader.blob}
    assert [read[kind](size) for kind, size, _ in fields] == [value for *_, value in fields]


@pytest.mark.parametrize(("value", "order", "bits"), [(0, 0, "1"), (3, 0, "00100"), (3, 2, "111"), (4, 2, "01000")])
def test_exp_golomb_codes(value, order, bits):
    writer = FieldWriter()
    writer.golomb(value, order)
    assert writer.bits.to01() == bits


@pytest.mark.parametrize(
    ("data", "cause"), [(b"\x01", "runs past"), (bytes(9), "prefix"), (pack(("g", 0, 2**40)), "runs past")]
)
def test_a_size_that_the_bytes_cannot_hold_is_refused(data, cause):
    with pytest.raises(FormatError, match=cause):
        FieldReader(data).blob(0)


def code_bits(coder, probabilities, bits):
    pairs = zip(probabilities.tolist(), bits.tolist(), strict=True)
    return [arithmetic.code_bit(coder.registers, coder.buffer, p, bit) for p, bit in pairs]


@given(seeds, st.integers(0, 600), st.sampled_from([0, 0.5, 1]))
def test_bits_come_back_however_wrong_their_probabilities(seed, count, share):
    rng = np.random.default_rng(seed)
    probabilities, bits = rng.choice([0, 1e-4, 0.3, 0.5, 1], count), rng.random(count) < share
    code_bits(writer := ArithmeticCoder.writer(count), probabilities, bits)
    assert code_bits(ArithmeticCoder.reader(writer.finish()), probabilities, ~bits) == bits.tolist()


def test_bits_take_their_information_and_at_most_two_bytes_more():
    rng = np.random.default_rng(0)
    probabilities = rng.uniform(0.01, 0.99, 4000)
    bits = rng.random(4000) < probabilities
    code_bits(writer := ArithmeticCoder.writer(4000), probabilities, bits)
    information = -np.log2(np.where(bits, probabilities, 1 - probabilities)).sum() / 8
    assert len(writer.finish()) == pytest.approx(information, abs=2)


def test_a_carry_runs_through_bytes_of_255():
    """Bits that were read from 80 00 00 ... keep the writer's interval astride that point, behind 7F FF FF ..."""
    probabilities, point = np.full(400, 0.3), b"\x80" + bytes(30) + b"\x01"
    bits = np.array(code_bits(ArithmeticCoder.reader(point), probabilities, np.zeros(400, bool)))
    code_bits(writer := ArithmeticCoder.writer(400), probabilities[:100], bits[:100])
    assert writer.buffer[:6].tobytes() == b"\x7f" + b"\xff" * 5
    code_bits(writer, probabilities[100:], bits[100:])
    assert writer.finish()[:25] == point[:25]


@pytest.mark.parametrize("value", [0, 1, 2, 2**24, 2**25, trellis.MAX_INDEX - trellis.UNARY])
def test_the_escape_reaches_the_largest_index(value):
    writer = ArithmeticCoder.writer(1)
    arithmetic.code_escape(writer.registers, writer.buffer, value)
    reader = ArithmeticCoder.reader(writer.finish())
    assert arithmetic.code_escape(reader.registers, reader.buffer, 0) == value


@given(st.lists(st.lists(st.integers(-16384, 16384) | st.just(7), max_size=30), max_size=4))
def test_series_come_back(rows):
    def code(coder, rows):
        series = SeriesCoder(coder, "a value", -16384, 16384, 5)
        return [series.code(np.array(row, int)).tolist() for row in rows]

    code(writer := ArithmeticCoder.writer(200), rows)
    assert code(ArithmeticCoder.reader(writer.finish()), [[0] * len(row) for row in rows]) == rows


@pytest.mark.parametrize("value", [-1, 16])
def test_a_series_outside_its_limits_is_refused(value):
    SeriesCoder(writer := ArithmeticCoder.writer(2), "a leak", -99, 99).code(np.array([3, value]))
    with pytest.raises(FormatError, match=f"a leak is {value}, and the limits are 0 to 15"):
        SeriesCoder(ArithmeticCoder.reader(writer.finish()), "a leak", 0, 15).code(np.zeros(2))


@given(seeds, st.integers(0, 6), st.integers(1, 40), st.sampled_from([6, 31]), st.integers(1, 2), st.floats(0, 1))
def test_planes_come_back(seed, rows, columns, top, interleaved, density):
    rng = np.random.default_rng(seed)
    levels = rng.integers(0, top + 1, (rows, columns)) * (rng.random((rows, columns)) < density)
    code_plane(writer := ArithmeticCoder.writer(levels.size), new_table(), levels, top, interleaved)
    found = code_plane(ArithmeticCoder.reader(writer.finish()), new_table(), np.zeros_like(levels), top, interleaved)
    np.testing.assert_array_equal(found, levels)


@given(seeds, st.integers(1, 2), st.integers(-40, 0), st.sampled_from([0, 2, 40, 2**20, trellis.MAX_INDEX]))
def test_waveforms_come_back_whatever_the_model_expects(seed, channels, octave, largest):
    rng = np.random.default_rng(seed)
    posterior = segment_posterior(
        level_model(rng, Grid(8000, channels, 300, 128, 12), [2, 1]), np.full(2, 256 * octave), 3
    )
    values = trellis_values(rng, posterior, largest)
    written = values.copy()
    np.testing.assert_array_equal(read_waveforms([posterior], write_waveforms([posterior], [written]))[0], values)
    np.testing.assert_array_equal(written, values)


def test_the_first_odds_describe_a_falling_tail():
    odds = trellis.initial_odds()
    passing = np.cumprod(odds / (1 + odds), axis=-1)
    u = (2 * np.arange(trellis.UNARY) + 1.5) / ((np.arange(trellis.CLASSES)[:, None] + 0.5) / 12) ** 2
    np.testing.assert_allclose(passing[:, 0], (1 + u / 8 + u**2 / 4) ** -4, rtol=1e-12)
