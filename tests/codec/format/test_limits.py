"""A segment past a limit is refused before memory is taken. One at the limits is bounded, and stays finite."""

import tracemalloc
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

import iss_codec
from iss_codec.alignment.fingerprint import make_fingerprint
from iss_codec.codec.decode import decode_range
from iss_codec.codec.format import limits
from iss_codec.codec.format.container import EAR_SWITCH, Header, Tool, read_container, write_container
from iss_codec.codec.format.grid import Grid
from iss_codec.codec.modes.ear import syntax as ear_syntax
from iss_codec.codec.modes.ear.masking import zone_posterior
from iss_codec.codec.modes.sdr.model import segment_posterior
from iss_codec.codec.modes.table import read_segment_header
from iss_codec.codec.segment import Segment
from iss_codec.codec.tools import band_gain_syntax, series
from iss_codec.codec.tools.arithmetic import ArithmeticCoder
from iss_codec.codec.tools.band_gain_syntax import read_band_gains
from iss_codec.codec.tools.band_gains import frame_count
from iss_codec.codec.tools.gates import Gate
from iss_codec.codec.tools.series import SeriesCoder
from iss_codec.codec.tools.waveform import Waveform
from iss_codec.support.errors import FormatError
from iss_codec.support.limits import MAX_CHANNELS, MAX_RATE, MAX_SECONDS, MAX_STEMS
from iss_codec.support.signal import ArraySignal
from tests.codec.format.files import pack, payload, side_file
from tests.codec.models import ear_model, ear_segment
from tests.conformance.vectors import load
from tests.libiss.library import UNCHECKED, Refusal, Song
from tools.vectors.segments import read_segment, write_payload
from tools.vectors.subbands import make_subbands, make_zones, with_gains


@contextmanager
def memory_under(limit):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < limit
    finally:
        tracemalloc.stop()


def one_segment(*, blocks=1, channels=1, declared=127, components=(1,), version=1, **rest):
    shape = {"stems": len(components), "channels": channels, "length": 16384 * blocks, "units": blocks}
    return side_file([payload(components=components, **rest)], tools=declared, version=version, **shape)


def refining(iterations=1, beta=0, power=0, weight=0, **rest):
    fields = [("u", 8, iterations), ("u", 2, beta), ("u", 3, 1), ("u", 3, 0), ("u", 2, power), ("u", 4, weight)]
    return one_segment(tools=Tool.REFINEMENT, fields=fields + [("u", 8, 0)] * bool(power), **rest)


def gated(counts, length=1, version=1):
    gate = [("u", 2, 0), ("g", 14, 0), ("g", 13, length - 1)]
    fields = [field for count in counts for field in [("u", 4, 0), ("g", 0, count), *gate * count]]
    return one_segment(tools=Tool.GATES, components=[0] * len(counts), fields=fields, version=version)


def for_ear(
    zones=((128, 12, 0, None),), components=(0,), tools=0, step=0, active=1, declared=255, blocks=1, channels=1
):
    """Each zone is (hop, bands, first, stop), and the last has no stop."""
    fields = [("u", 7, EAR_SWITCH | tools), *[("u", 1, active)] * len(components), ("u", 2, len(zones) - 1)]
    for hop, bands, first, stop in zones:
        fields += [("u", 3, hop.bit_length() - 8), ("u", 8, bands - 1), ("g", 4, first)]
        fields += [("g", 4, stop)] * (stop is not None) + [("g", 1, count) for count in components]
    data = pack(*fields, *[("u", 14, step)] * len(components), ("u", 9, 0), ("g", 8, 0))
    shape = {"stems": len(components), "channels": channels, "length": 16384 * blocks, "units": blocks}
    return side_file([data], tools=declared, **shape)


IN_SUBBANDS = Tool.EAR | Tool.SUBBANDS


def in_subbands(plan=((0, 128, 128),), runs=(), bands=(1,), tools=IN_SUBBANDS, declared=1023, blocks=1, gains=None):
    """Each subband is (shift, long hop, short hop). The runs are of the only one that switches, and start long."""
    fields = [("u", 7, 127), ("g", 7, tools), ("u", 1, 1), ("u", 2, len(plan) - 1)]
    for number, (shift, *hops) in enumerate(plan):
        fields += [("u", 3, shift)] * bool(number) + [("u", 3, hop.bit_length() - 8) for hop in hops]
    fields += [("u", 1, 0)] * bool(runs) + [("g", 1, run - 1) for run in runs]
    fields += [field for count in bands for field in (("u", 8, count - 1), ("g", 1, 0))]
    fields += [("u", 14, 0), ("u", 9, 0), ("g", 8, 0), *([] if gains is None else [("g", 8, len(gains))])]
    return side_file([pack(*fields) + (gains or b"")], tools=declared, channels=2, length=16384 * blocks, units=blocks)


def two_subbands(shift=1, upper=2048, lower=2048):
    return in_subbands([(0, upper, upper), (shift, lower, lower)], bands=(1, 1))


LIMITS = [
    ("the header does not list", lambda n: in_subbands(declared=n), IN_SUBBANDS, 255),
    ("the header does not list", lambda n: in_subbands(tools=896, gains=b"", declared=n), 896, 511),
    ("a segment's tools", lambda n: in_subbands(tools=n), IN_SUBBANDS, Tool.EAR),
    ("a segment's tools", lambda n: in_subbands(tools=n), IN_SUBBANDS, 1024 + IN_SUBBANDS),
    ("tools of two modes", lambda n: in_subbands(tools=n), IN_SUBBANDS, Tool.SUBBANDS),
    ("tools of two modes", lambda n: in_subbands(tools=IN_SUBBANDS | n), 0, Tool.BINARY),
    ("tools of two modes", lambda n: in_subbands(tools=IN_SUBBANDS | n), 0, Tool.WAVEFORM),
    ("a refinement or a correction", lambda n: in_subbands(tools=IN_SUBBANDS | n), 0, Tool.CORRECTION),
    ("a subband's shift", two_subbands, 1, 0),
    ("a subband's shift", lambda n: in_subbands([(shift, 512, 512) for shift in (0, 2, n)], bands=[1] * 3), 3, 2),
    ("a short hop", lambda n: in_subbands([(0, 256, n)]), 256, 512),
    ("a subband's short frame", lambda n: two_subbands(7, upper=n), 2048, 1024),
    ("a subband's short frame", lambda n: two_subbands(7, lower=n), 2048, 1024),
    ("a run of blocks", lambda n: in_subbands([(0, 4096, 128)], (1, n), (1, 1)), 3, 4),
    ("a zone's number of bands", lambda n: in_subbands([(0, 128, 128), (2, 128, 128)], bands=(n, 32)), 96, 97),
    ("a zone's number of bands", lambda n: in_subbands([(0, 128, 128), (2, 128, 128)], bands=(96, n)), 32, 33),
    ("the header does not list", lambda n: for_ear(declared=n), Tool.EAR, 127),
    ("without stems uses a tool", lambda n: for_ear(active=n), 1, 0),
    ("a refinement or a correction", lambda n: for_ear(tools=n), 0, Tool.REFINEMENT),
    ("a refinement or a correction", lambda n: for_ear(tools=n), 0, Tool.CORRECTION),
    ("the end of a zone", lambda n: for_ear([(128, 12, n, None)]), 116, 117),
    ("the end of a zone", lambda n: for_ear([(256, 12, 4, n), (128, 1, 0, None)]), 16, 15),
    ("the end of a zone", lambda n: for_ear([(256, 12, 4, n), (128, 1, 0, None)]), 256, 257),
    ("number of cells", lambda n: for_ear([(128, 100, 0, 128), (128, n, 0, None)], blocks=64, channels=2), 28, 29),
    ("a source's number of components", lambda n: for_ear(components=[n]), 32, 33),
    ("a segment's factors", lambda n: for_ear(components=[32, 32, 32, n], blocks=64), 31, 32),
    ("a step", lambda n: for_ear(step=n), 12288, 12289),
    ("the number of bands", lambda n: one_segment(bands=n), 12, 11),
    ("the number of bands", lambda n: one_segment(bands=n), 128, 129),
    ("the number of bands", lambda n: one_segment(blocks=64, channels=2, components=[0] * 4, bands=n), 32, 33),
    ("a source's number of components", lambda n: one_segment(components=[n]), 64, 65),
    ("a source's number of components", lambda n: one_segment(tools=Tool.HIDDEN, hidden=n), 64, 2**40),
    ("a segment's number of components", lambda n: one_segment(blocks=64, components=[64, n]), 63, 64),
    ("a segment's number of components", lambda n: one_segment(hop=1024, bands=1024, components=[64, n]), 62, 63),
    ("the number of iterations", lambda n: refining(n, blocks=64, hop=512, bands=512, components=[64]), 64, 65),
    ("the number of iterations", lambda n: refining(n, bands=128, components=[64, 64]), 128, 129),
    ("beta", lambda n: refining(beta=n), 2, 3),
    ("a constraint's power", lambda n: refining(power=n), 2, 3),
    ("a constraint's weight", lambda n: refining(weight=n), 12, 13),
    ("a step", lambda n: one_segment(tools=Tool.WAVEFORM, fields=[("u", 15, n), ("u", 4, 0)]), 30720, 30721),
    ("number of gates", lambda n: gated([4000, n]), 96, 97),
    ("the end of a gate", lambda n: gated([1], n), 16384 + 1024, 16384 + 1025),
    ("the start of a stream", lambda n: one_segment(tools=Tool.EQUALISER, sizes=[n], streams=b"abc"), 3, 4),
    ("the header does not list", lambda n: one_segment(tools=Tool.BINARY, declared=n), 1, 126),
    ("without stems uses a tool", lambda n: one_segment(tools=n, components=[None]), 0, Tool.HIDDEN),
    ("number of gates", lambda n: gated([4096, n] + [0] * 31, version=2), 128, 129),
]


@pytest.mark.parametrize(("cause", "make", "allowed", "refused"), LIMITS, ids=[row[0] for row in LIMITS])
def test_each_limit_is_where_it_is_stated_and_is_checked_before_allocation(cause, make, allowed, refused):
    assert len(iss_codec.info(make(allowed))["segments"]) == 1
    data = make(refused)
    with memory_under(2e6), pytest.raises(FormatError, match=cause):
        read_segment(read_segment_header(read_container(data), 0))
    assert Song(make(allowed)).checked().memory_bound() < 300e6
    with pytest.raises(Refusal, match="corrupt"):
        Song(data).checked()


def gain_stream(octaves=0, bands=2, width=1, step=1, value=0):
    """For one stereo stem of 16384 samples, from coders without limits. Every step and value is the same."""
    coder = ArithmeticCoder.writer(1 << 16)
    for first, values in ((2, [octaves]), (16, [bands]), (4, [width] * (bands - 1))):
        SeriesCoder(coder, "", -9999, 9999, first).code(np.array(values))
    shape = 1, 2, frame_count(16384 + 1024, 128 << max(octaves, 0)), max(bands, 1)
    with pytest.MonkeyPatch.context() as patch:
        for module in (band_gain_syntax, series):
            patch.setattr(module, "check_range", lambda *_: None)
        band_gain_syntax._code_values(coder, np.full((1, 2, shape[3]), step), np.full(shape, value))
    return coder.finish()


@pytest.mark.parametrize(
    ("cause", "name", "allowed", "refused", "others"),
    [
        ("the hop of the band gains", "octaves", 0, -1, {}),
        ("the hop of the band gains", "octaves", 5, 6, {}),
        ("the number of gain bands", "bands", 1, 0, {}),
        ("the number of gain bands", "bands", 32, 33, {}),
        ("a gain band's width", "width", 1, 0, {}),
        ("a gain band's width", "width", 128, 129, {}),
        ("the start of the last gain band", "width", 64, 65, {"bands": 3}),
        ("a band gain's step", "step", 1, 0, {}),
        ("a band gain's step", "step", 255, 256, {}),
        ("a band gain", "value", 1023, 1024, {}),
        ("a band gain", "value", -1023, -1024, {}),
    ],
)
def test_each_limit_of_the_band_gains_is_where_it_is_stated(cause, name, allowed, refused, others):
    good, bad = (gain_stream(**{name: value}, **others) for value in (allowed, refused))
    read_band_gains(good, 1, 2, 16384 + 1024)
    with pytest.raises(FormatError, match=cause):
        read_band_gains(bad, 1, 2, 16384 + 1024)

    header = Header(8000, 2, 16384, 16384, ("a",), (None,), b"")
    subbands = make_subbands([(0, 4096, 4096, "L")], header.length)
    segment = ear_segment(
        np.random.default_rng(0), make_zones(header.grid(0, 128, 1), subbands, [1]), 1, True, subbands
    )

    def decode(stream):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(ear_syntax, "write_band_gains", lambda _: stream)
            data = write_container(header, [write_payload(with_gains(segment, 128, [0]))])
        return Song(data).give(np.ones((header.length, 2)), flags=UNCHECKED).stems()

    assert decode(good).any()
    with pytest.raises(Refusal, match="corrupt"):
        decode(bad)


@pytest.mark.parametrize(("stems", "channels"), [(4, 2), (8, 1)])
def test_the_largest_segment_for_the_ear_takes_under_300_mb(stems, channels):
    """It has the most samples, cells and band gains, and a hidden source."""
    load("subbands-tools-stereo").decode()  # Compiling is not counted.
    header = Header(8000, channels, 1 << 20, 1 << 20, tuple("abcdefgh"[:stems]), (None,) * stems, b"")
    subbands, rng = make_subbands([(0, 1024, 1024, "L")], header.length), np.random.default_rng(0)
    bands = limits.MAX_CELLS // ((stems + 1) * channels * 1024)
    model = ear_model(rng, make_zones(header.grid(0, 128, 1), subbands, [bands]), stems, True, subbands)
    steps, values = np.full(stems, 6144), np.zeros((1024, (stems + 1) * channels, 1024), np.int32)
    waveform = Waveform(steps, 15, [zone_posterior(model, model.zones[0], steps)], [values], 15)
    data = write_container(header, [write_payload(with_gains(Segment(model, waveform), 128, range(32)))])
    mixture = ArraySignal(np.ones((channels, header.length), np.float32), header.rate)
    with memory_under(300e6):
        (block,) = decode_range(read_container(data), mixture, range(stems), 0, header.length)
    assert block.any()
    assert Song(data).memory_bound() < 100e6


def test_the_longest_and_widest_song_fits():
    segment_length = limits.MAX_SEGMENT_SAMPLES // (MAX_STEMS * MAX_CHANNELS)
    assert segment_length * 2 * limits.MAX_SEGMENTS >= MAX_SECONDS * MAX_RATE


@pytest.mark.parametrize("hop", [128 << octave for octave in range(8)])
@pytest.mark.parametrize("length", [1, 16384, 1 << 17])
def test_the_most_sources_can_each_have_a_component_and_an_iteration(hop, length):
    """No search asks for more than 512 bands."""
    grid = Grid(44100, MAX_CHANNELS, length, hop, 12)
    grid = replace(grid, bands=min(limits.most_bands(grid, MAX_STEMS + 1), 512))
    assert grid.bands >= 12
    assert limits.most_components(grid) > MAX_STEMS
    assert limits.most_iterations(grid, limits.most_components(grid)) >= 1


def test_info_allocates_nothing_for_the_largest_models():
    largest = payload(hop=1024, bands=256, components=[64] * 4)
    data = side_file([largest] * 100, stems=4, channels=2, length=100 << 20, units=64)
    with memory_under(2e6):
        assert len(iss_codec.info(data)["segments"]) == 100


def test_a_million_runs_come_from_an_empty_stream():
    """Each run has length 1, which makes the reader do the most work that it can."""
    data = one_segment(tools=Tool.BINARY, blocks=8, hop=16384, bands=1016, components=[64] * 16)
    for source in read_segment(read_segment_header(read_container(data), 0)).model.sources:
        assert (source.bases.ravel() == 1 - np.arange(source.bases.size) % 2).all()


def test_a_segment_with_the_most_samples_and_cells_takes_under_300_mb():
    """The steps are so large that no value is coded, but every array has its full size."""
    vector = load("refinement-levels")
    vector.decode()  # Compiling is not counted.
    small = read_segment(read_segment_header(read_container(vector.data), 0))
    header = replace(read_container(vector.data).header, length=1 << 20, segment_length=1 << 20)
    header = replace(header, names=tuple("abcd"), colours=(None,) * 4)
    grid = header.grid(0, 1024, 204)
    assert grid.bands == limits.most_bands(grid, 5)
    planes = {"bases": np.ones((2, 2, grid.bands), int), "gains": np.ones((2, grid.frames), int)}
    source = replace(small.model.stems[0], envelope=np.zeros(grid.blocks, int), **planes)
    model = replace(small.model, grid=grid, stems=(source,) * 4, hidden=source, correction=None)
    steps = np.full(4, 15360)
    waveform = Waveform(
        steps, 0, [segment_posterior(model, steps, 0)], [np.zeros((grid.frames, 10, grid.hop), np.int32)]
    )
    data = write_container(header, [write_payload(Segment(model, waveform, (Gate(0, 0, 1 << 20),), (0,) * 4))])
    mixture = ArraySignal(np.ones((2, header.length), np.float32), header.rate)
    with memory_under(300e6):
        (block,) = decode_range(read_container(data), mixture, range(4), 0, header.length)
    np.testing.assert_allclose(block.sum(axis=0)[:, 2048:-2048], 0.8, atol=1e-3)


def loudest_waveform(gated):
    """The fingerprint is of a faint copy, so the decoder also turns the stems up."""
    vector = load("hidden")
    container = read_container(vector.data)
    model = read_segment(read_segment_header(container, 0)).model
    *stems, hidden = (replace(source, scales=source.scales * 0 + 240) for source in model.sources)
    model = replace(model, stems=tuple(stems), hidden=hidden)
    posterior = segment_posterior(model, np.full(2, 15360), 15)
    waveform = Waveform(
        np.full(2, 15360), 15, [posterior], [np.full((*posterior.steps.shape[:2], model.grid.hop), 2**30 - 2, np.int32)]
    )
    gates = (Gate(0, 0, 2000), Gate(1, 0, 2000)) if gated else ()
    mark = make_fingerprint(ArraySignal(vector.mixture.T * 2.0**-20, vector.rate), 36)
    header = replace(container.header, fingerprint=mark)
    return vector, write_container(header, [write_payload(Segment(model, waveform, gates, (0, 0)))])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("gated", "gain"), [(True, 2.0**-20), (False, 2.0**30)])
def test_stems_beyond_float32_are_an_error(gated, gain):
    vector, data = loudest_waveform(gated)
    with pytest.raises(FormatError, match="too loud"):
        iss_codec.decode(gain * vector.mixture, vector.rate, data)
    song = Song(data).give(gain * vector.mixture)
    if gated:  # Here only a sum on the way overflows, and libiss never forms it.
        assert not song.stems().any()
    else:
        with pytest.raises(Refusal, match="overflow"):
            song.stems()


@pytest.mark.filterwarnings("error")
def test_a_mixture_whose_spectrum_overflows_is_an_error_before_refinement():
    vector = load("refinement-binary")
    mixture = ArraySignal(np.full(vector.mixture.T.shape, 3e38, np.float32), vector.rate)
    with pytest.raises(FormatError, match="too loud"):
        list(decode_range(read_container(vector.data), mixture, [0], 0, mixture.length))
    with pytest.raises(Refusal, match="overflow"):
        Song(vector.data).give(np.full(vector.mixture.shape, 3e38), flags=UNCHECKED).stems()
