import contextlib
import math

import numpy as np
import pytest

from iss_codec.alignment.align import align
from iss_codec.alignment.fingerprint import MAX_SIZE, MIN_SIZE, make_fingerprint
from iss_codec.support.errors import FormatError, WrongMixtureError
from iss_codec.support.signal import ArraySignal
from iss_codec.synthetic import synthesise_song

RATE = 22050
SAMPLES = sum(synthesise_song(4, RATE).values())
MIXTURE = ArraySignal(SAMPLES, RATE)


@pytest.mark.parametrize(("asked", "size"), [(0, MIN_SIZE), (100, 100), (10**6, MAX_SIZE)])
def test_size(asked, size):
    assert len(make_fingerprint(MIXTURE, asked)) == size


def test_fields_mean_what_the_manual_says():
    """Recompute docs/fingerprint.md with plain loops."""
    data = make_fingerprint(MIXTURE, 50)
    assert data[0] == 0
    start, span, onset, level = (int.from_bytes(data[a:b]) for a, b in ((1, 4), (4, 6), (6, 8), (8, 10)))
    start, span, level, count = 256 * start, 256 * span, 2**-52 * 10 ** (level / 2560), len(data) - 14
    mono = SAMPLES.astype(float).mean(axis=0)

    sigma = RATE / (math.sqrt(2) * math.pi * 2000)
    u = np.arange(-math.ceil(5 * sigma), math.ceil(5 * sigma) + 1) / sigma
    taps = (1 - u**2) * np.exp(-(u**2) / 2)
    y = np.convolve(mono, taps - taps.mean(), "same")
    step = RATE // 10000
    points = min(127, span // (count * step))
    sums = np.zeros(3)
    for k, code in enumerate(data[14:]):
        cell = start + k * span // count + (span // count - points * step) * (37 * k * k % 101) // 101
        if code:
            sign, position = -1 if code > 127 else 1, cell + step * (code % 128 - 1)
            assert sign * y[position] == pytest.approx(np.abs(y[cell : cell + points * step : step]).max())
            sums += sign * y[[position - step, position, position + step]]
    assert int.from_bytes(data[10:12], signed=True) == round(16000 * (sums[2] - sums[0]) / (2 * sums[1]))

    size = 2 ** math.ceil(math.log2(max(span, RATE)))
    spectrum = np.fft.rfft(mono[start : start + span] * np.sin(np.pi * (np.arange(span) + 0.5) / span), size)
    hertz, power = np.arange(len(spectrum)) * RATE / size, 4 * np.abs(spectrum) ** 2 / (size * span)
    low, middle, high = (power[(a <= hertz) & (hertz < b)].sum() for a, b in ((20, 250), (250, 1000), (1000, 3500)))
    total = low + middle + high
    assert level == pytest.approx(math.sqrt(total), rel=5e-4)
    for code, band in zip(data[12:14], (low, high), strict=True):
        assert code == 128 + round(20 * math.log10((band + total / 1000) / (middle + total / 1000)))
    assert onset == next(n for n in range(999) if mono[256 * n : 256 * n + 256].var() ** 0.5 >= level / 10)


def test_malformed_bytes_are_a_format_error():
    good = make_fingerprint(MIXTURE, MIN_SIZE)
    for bad in (
        b"",
        good[:-1],
        good + bytes(MAX_SIZE),
        b"\x10" + good[1:],
        good[:1] + b"\xff\xff\xff" + good[4:],
        good[:4] + b"\0\0" + good[6:],
        good[:-1] + b"\x80",
    ):
        with pytest.raises(FormatError, match="fingerprint is corrupt"):
            align(MIXTURE, bad, RATE, *SAMPLES.shape)
    with pytest.raises(FormatError):
        align(MIXTURE, good[:4] + b"\xff\xff" + good[6:], RATE, 2, 3600 * RATE)


@pytest.mark.filterwarnings("error")
def test_mutated_bytes_never_crash():
    random = np.random.default_rng(0)
    good = make_fingerprint(MIXTURE, MIN_SIZE)
    for place in list(range(16)) * 6:
        data = bytearray(good)
        data[place] = random.choice([0, 1, 5, 7, 255, random.integers(256)])
        with contextlib.suppress(FormatError, WrongMixtureError):
            found = align(MIXTURE, bytes(data), RATE, *SAMPLES.shape)
            assert np.isfinite(found.to_encoded(MIXTURE).read(0, RATE)).all()
