"""The specification's example, and the vectors of the ear mode's cascade."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from random import Random
from typing import Any

import numpy as np

from iss_codec.codec.format.container import Header, write_container
from iss_codec.codec.format.grid import ENVELOPE_BLOCK, Subband
from iss_codec.codec.modes.ear.masking import zone_posterior
from iss_codec.codec.modes.ear.model import EarModel, LogFactors, MaskingCurves, Zone, ZoneModel
from iss_codec.codec.modes.ear.syntax import write_ear_payload
from iss_codec.codec.segment import Segment
from iss_codec.codec.tools.equaliser import BAND_GAIN_UNIT, EQUALISER_BANDS, FRAME_GAIN_UNIT, Equaliser
from iss_codec.codec.tools.gates import Gate
from iss_codec.codec.tools.posterior import CENTRE_ANGLE
from iss_codec.codec.tools.waveform import Waveform
from tools.vectors.builder import Builder
from tools.vectors.extremes import extreme_ear_segment
from tools.vectors.rough_ear import rough_segment
from tools.vectors.segments import write_payload
from tools.vectors.songs import LONG, STEREO, TRIO, WIDE, Song, Vector, cosine_song, encoded, summed

Plan = Sequence[tuple[int, int, int, int]]
"""(hop, bands, first, stop) for each zone."""
TWO_ZONES = (512, 20, 0, 128), (128, 9, 32, 128)


def cascade(
    song: Song, plan: Plan, step_code: int, index: int = 0, header: Header | None = None, **options: Any
) -> Segment:
    """Code one segment in these zones. The options are those of `rough_segment`."""
    build = Builder(song, index=index, header=header)
    zones = [Zone(build.grid.rate, build.grid.channels, build.grid.length, *zone) for zone in plan]
    return rough_segment(build, zones, (), step_code, **options)


def example() -> Vector:
    """The file that the specification decodes. Its symbols are chosen here, so it does not change with the encoder."""
    song, zone, zeros = cosine_song(), Zone(8000, 1, 128, 128, 8, 0, 128, np.zeros(1, int)), np.zeros(8, int)
    angles, scales = zeros + CENTRE_ANGLE, np.array([28, 28])
    first = LogFactors(np.array([[[6] + [-12] * 7], [[2] + [0] * 7]]), np.ones((1, 1), int), scales, angles)
    second = LogFactors(np.array([[[8] + [-12] * 7]]), np.ones((0, 1), int), scales[:1], angles)
    part = ZoneModel(zone, MaskingCurves(zeros, zeros), (first, second))
    subbands = [Subband(0, 0, (128, 128), np.zeros(1, np.bool_))]
    model = EarModel(2, [0, 1], np.array([-4, -6]), np.zeros((2, 1), int), (part,), None, subbands)
    step_codes, values = np.array([-256, 0]), np.zeros((1, 2, zone.stop), np.int32)
    values[0, 1, 1] = -2
    waveform = Waveform(step_codes, 7, [zone_posterior(model, part, step_codes)], [values], noise_level=15)
    return song, write_container(song.header(), [write_ear_payload(Segment(model, waveform))])


def plain(song: Song, plan: Plan, step_code: int, components: int, cutoff: int, noise_level: int) -> Vector:
    segment = cascade(song, plan, step_code, cutoff=cutoff, components=components)
    segment = replace(segment, waveform=replace(segment.waveform, noise_level=noise_level))
    return song, write_container(song.header(), [write_ear_payload(segment)])


def every_tool(whole: Song) -> Vector:
    """The mixture is twice as loud as the stems and has an instrument more. The second stem is silent."""
    stems = np.stack([whole.stems[0], 0 * whole.stems[0], whole.stems[1]]) / 2
    song, rng = replace(whole, names=(whole.names[0], "tacet", whole.names[1]), stems=stems), np.random.default_rng(0)
    bands = rng.integers(-150, 150, (2, EQUALISER_BANDS))
    bands[0] += BAND_GAIN_UNIT
    segment = cascade(song, TWO_ZONES, -600, hidden=True)
    model = replace(segment.model, equaliser=Equaliser(-1, bands, FRAME_GAIN_UNIT + np.arange(3)))
    segment = replace(segment, model=model, gates=(Gate(0, 0, 701, 0), Gate(2, 896, 1216, 2)), shares=(0, 0, 1))
    return song, write_container(song.header(), [write_ear_payload(segment)])


def segments() -> Vector:
    """The middle one has level factors, and the last is shorter than the overlap and than a hop."""
    header = LONG.header(2 * ENVELOPE_BLOCK)
    first, last = (cascade(LONG, TWO_ZONES, 512, index, header) for index in (0, 2))
    middle = Segment(Builder(LONG, 256, 12, 1, header).model([1, 1]))
    return LONG, write_container(header, [write_ear_payload(first), write_payload(middle), write_ear_payload(last)])


def extremes() -> Vector:
    """Symbols at their limits. The mixture is silent and every value is 0, so that the audio stays in range."""
    song = replace(STEREO, title="hush", mixture=0 * STEREO.mixture)
    segment = extreme_ear_segment(cascade(STEREO, TWO_ZONES, -850), Random(3), silent=True)
    return song, write_container(song.header(), [write_ear_payload(segment)])


def crowd() -> Vector:
    """Each of 33 stems is one short tone."""
    time = np.arange(300)
    stems = np.sin(np.outer(0.1 + 0.08 * np.arange(33), time)) * np.hanning(len(time)) / 40
    song = summed("crowd", 8000, [str(number) for number in range(33)], stems[:, None])
    segment = cascade(song, [(128, 12, 0, 128)], -1100, components=1)
    return song, write_container(song.header(), [write_ear_payload(segment)])


def recipes() -> Iterator[tuple[str, Callable[[], Vector]]]:
    four_zones = (2048, 30, 0, 48), (1024, 5, 24, 64), (256, 1, 16, 40), (128, 12, 22, 128)
    yield "ear-mono", partial(plain, TRIO, [(128, 128, 0, 128)], -450, 0, 0, 31)
    yield "ear-stereo", partial(plain, STEREO, TWO_ZONES, -450, 2, 7, 15)
    yield "ear-zones", partial(plain, WIDE, four_zones, -850, 2, 15, 0)
    yield "ear-tools-mono", partial(every_tool, TRIO)
    yield "ear-tools-stereo", partial(every_tool, STEREO)
    yield "ear-encoder", partial(encoded, WIDE, bitrate=240)
    yield from ((f"ear-{recipe.__name__}", recipe) for recipe in (example, segments, extremes, crowd))
