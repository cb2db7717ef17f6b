"""Segments with any mix of tools come back, and libiss makes the same of them."""

from dataclasses import is_dataclass, replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import iss_codec
from iss_codec.codec.decode import decode_range
from iss_codec.codec.format.container import Header, read_container, write_container
from iss_codec.codec.format.limits import MIN_FRAME, MIN_HOP
from iss_codec.codec.modes.ear.model import Zone, equaliser_grid
from iss_codec.codec.modes.ear.syntax import write_ear_payload
from iss_codec.codec.modes.factorised.model import NmfModel
from iss_codec.codec.modes.paper.syntax import BinaryFactors
from iss_codec.codec.modes.sdr.model import segment_posterior
from iss_codec.codec.modes.table import read_segment_header
from iss_codec.codec.segment import Segment
from iss_codec.codec.tools.equaliser import Equaliser
from iss_codec.codec.tools.gates import GATE_GRID, Gate
from iss_codec.codec.tools.overlap import OVERLAP
from iss_codec.codec.tools.refinement import Correction, Refinement
from iss_codec.codec.tools.waveform import Waveform
from iss_codec.nmf.constraints import Constraint, Measure, Side
from iss_codec.support.signal import ArraySignal
from tests.codec.models import ear_segment, level_model, seeds, trellis_values
from tests.libiss.library import UNCHECKED, Song
from tools.vectors.segments import read_segment, write_payload
from tools.vectors.subbands import make_subbands, make_zones, with_gains

CONSTRAINTS = st.builds(Constraint, st.sampled_from(Measure), st.booleans(), st.integers(0, 2), st.sampled_from(Side))


def binary_model(rng, grid, counts, hidden):
    def factors(count):
        return BinaryFactors(rng.integers(0, 2, (count, grid.bands)), rng.integers(0, 2, (count, grid.frames)))

    *stems, hidden = (None if count is None else factors(count) for count in (*counts, hidden))
    return NmfModel(grid, tuple(stems), hidden)


def random_gates(rng, stems, length):
    for stem in range(stems):
        ends = np.sort(rng.choice(length + 2 * OVERLAP + 1, 6, replace=False)).reshape(3, 2).tolist()
        for (start, stop), kind in zip(ends, rng.integers(0, 4, 3).tolist(), strict=True):
            unit = GATE_GRID if kind else 1
            if -(-start // unit) < stop // unit:
                yield Gate(stem, -(-start // unit) * unit, stop // unit * unit, kind)


@st.composite
def segments(draw):
    rng, flag = np.random.default_rng(draw(seeds)), lambda: draw(st.booleans())
    counts = [*draw(st.lists(st.none() | st.integers(0, 3), max_size=2)), draw(st.integers(0, 3))]
    names, shape = tuple("abc"[: len(counts)]), (draw(st.integers(1, 2)), draw(st.integers(1, 600)))
    header = Header(draw(st.sampled_from([8000, 48000])), *shape, 16384, names, (None,) * len(names), b"")
    grid = header.grid(0, draw(st.sampled_from([128, 256])), draw(st.integers(12, 30)))
    model = (binary_model if flag() else level_model)(rng, grid, counts, draw(st.none() | st.integers(0, 2)))
    total = sum(len(source.gains) for source in model.sources)
    if flag():
        gains = rng.integers(-16384, 16385, (2, 24)), rng.integers(-1024, 1025, grid.frames)
        model = replace(model, equaliser=Equaliser(draw(st.integers(-12, -6)), *gains))
    if flag():
        refinement = Refinement(*(draw(st.integers(0, most)) for most in (4, 2, 3)))
        if constraint := draw(st.none() | CONSTRAINTS):
            targets = rng.integers(0, 256, total) if constraint.needs_targets else None
            refinement = replace(refinement, constraint=constraint, weight=draw(st.integers(0, 12)), targets=targets)
        model = replace(model, refinement=refinement)
    if flag():
        model = replace(
            model, correction=Correction(*(rng.integers(-3, 4, (total, n)) for n in (grid.bands, grid.frames)))
        )
    segment = Segment(model)
    if not model.is_binary and flag():
        steps, cutoff = rng.integers(-1500, -900, len(model.active)), draw(st.integers(0, 15))
        posterior = segment_posterior(model, steps, cutoff)
        segment = replace(segment, waveform=Waveform(steps, cutoff, [posterior], [trellis_values(rng, posterior, 30)]))
    if flag() and (gates := tuple(random_gates(rng, len(names), grid.length))):
        segment = replace(segment, gates=gates, shares=tuple(rng.integers(0, 16, len(names)).tolist()))
    return header, segment


def assert_same(found, expected):
    if is_dataclass(expected):
        assert type(found) is type(expected)
        for name in expected.__dataclass_fields__:
            assert_same(getattr(found, name), getattr(expected, name))
    elif isinstance(expected, tuple | list):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        assert np.array_equal(found, expected)


@settings(max_examples=60)
@given(segments())
def test_a_segment_comes_back_and_all_its_bits_are_counted(pair):
    header, segment = pair
    data = write_container(header, [write_payload(segment)])
    assert_same(read_segment(read_segment_header(read_container(data), 0)), segment)
    assert sum(iss_codec.info(data)["bits"].values()) == 8 * len(data)


@st.composite
def subband_plans(draw):
    shifts = [0, *sorted(draw(st.sets(st.integers(1, 7), max_size=3)))]
    plan = []
    for shift, lower_shift in zip(shifts, [*shifts[1:], 0], strict=True):
        short = max(MIN_FRAME << max(shift, lower_shift), MIN_HOP) << draw(st.integers(0, 1))
        long = short << draw(st.integers(0, 2))
        plan.append((shift, long, short, draw(st.text("LS", min_size=1, max_size=6)) if long > short else "L"))
    return plan


@st.composite
def ear_files(draw):
    rng, flag = np.random.default_rng(draw(seeds)), lambda: draw(st.booleans())
    shape = draw(st.sampled_from([8000, 192000])), draw(st.integers(1, 2)), draw(st.integers(1, 2500))
    names = tuple("abcde"[: draw(st.integers(1, 5))])
    header = Header(*shape, 16384, names, (None,) * len(names), b"")
    if subbands := make_subbands(draw(subband_plans()), header.length) if draw(st.integers(0, 3)) < 3 else ():
        zones = make_zones(header.grid(0, MIN_HOP, 1), subbands, rng.integers(1, 20, 8).tolist())
    else:
        zones = [Zone(*shape, *zone) for zone in ((512, 9, 0, 40), (128, 7, 10, 128))][flag() :]
    active = sorted(draw(st.sets(st.integers(0, len(names) - 1), min_size=1)))
    segment = ear_segment(rng, zones, len(active), flag(), subbands)
    model = replace(segment.model, stems=len(names), active=active)
    if flag():
        gains = rng.integers(-2000, 2000, (2, 24)), rng.integers(-99, 99, equaliser_grid(zones[0], subbands).frames)
        model = replace(model, equaliser=Equaliser(-1, *gains))
    segment = replace(segment, model=model)
    if flag():
        hop = MIN_HOP << draw(st.integers(0, 5))
        segment = with_gains(segment, hop, [0, *sorted(draw(st.sets(st.integers(1, hop), max_size=31)))], draw(seeds))
        segment.band_gains.values[:] *= draw(st.sampled_from([1, 3, 20]))
    if flag() and (gates := tuple(random_gates(rng, len(names), header.length))):
        segment = replace(segment, gates=gates, shares=tuple(rng.integers(0, 16, len(names)).tolist()))
    return write_container(header, [write_ear_payload(segment)]), segment


@settings(max_examples=50)
@given(ear_files())
def test_a_segment_for_the_ear_comes_back_and_all_its_bits_are_counted(pair):
    data, segment = pair
    assert_same(read_segment(read_segment_header(read_container(data), 0)), segment)
    assert sum(iss_codec.info(data)["bits"].values()) == 8 * len(data)


FACTOR_FILES = segments().map(lambda pair: write_container(pair[0], [write_payload(pair[1])]))


@settings(max_examples=160)
@given(FACTOR_FILES | ear_files().map(lambda pair: pair[0]), seeds)
def test_iss_and_libiss_give_the_same_audio(data, seed):
    header = read_container(data).header
    mixture = np.random.default_rng(seed).standard_normal((header.channels, header.length), np.float32)
    everything = range(len(header.names)), 0, header.length
    (found,) = decode_range(read_container(data), ArraySignal(mixture, header.rate), *everything)
    expected = Song(data).give(mixture.T, flags=UNCHECKED).stems()
    np.testing.assert_allclose(found, expected, atol=1e-4 * max(abs(expected).max(), 1))


@settings(max_examples=30)
@given(ear_files(), seeds)
def test_a_stem_for_the_ear_is_the_same_alone(pair, seed):
    container = read_container(pair[0])
    header, rng = container.header, np.random.default_rng(seed)
    mixture = ArraySignal(rng.standard_normal((header.channels, header.length), np.float32), header.rate)
    stem = int(rng.integers(len(header.names)))
    (whole,), (alone,) = (
        decode_range(container, mixture, stems, 0, header.length) for stems in (range(len(header.names)), [stem])
    )
    assert np.array_equal(alone[0], whole[stem])
