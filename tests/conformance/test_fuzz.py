"""A quick share of tools/fuzz.py."""

from collections import Counter

import numpy as np
import pytest

from iss_codec.support.errors import FormatError
from tests.libiss import library as libiss
from tools import fuzz
from tools.make_vectors import dump, read_symbols


def test_mutated_files_decode_or_are_refused():
    outcomes, details, peaks = zip(*fuzz.supervise(0, range(400)), strict=True)
    counts = Counter(outcomes)
    assert set(counts) == {"decoded", "refused"}, "".join(details)
    assert min(counts.values()) > 100
    assert max(peaks) < fuzz.MOST_MEMORY


def symbols_or_none(read, data):
    try:
        return [{name: values for name, values in dump(found).items() if values} for found in read(data)]
    except (FormatError, libiss.Refusal):
        return None


def test_iss_and_libiss_read_mutated_files_alike():
    """Streams of noise reach corners of the specification that no encoder does."""
    read = 0
    for number in range(400):
        data, _ = fuzz.make_case(1, number)
        found = symbols_or_none(read_symbols, data)
        assert found == symbols_or_none(libiss.read_symbols, data), f"case {number}"
        read += found is not None
    assert read > 120


def test_the_fuzzer_notices_audio_that_is_not_finite(monkeypatch):
    number = next(number for number in range(99) if fuzz.run_case(0, number) == "decoded")
    monkeypatch.setattr(fuzz.Decoder, "blocks", lambda self: [np.full((1, 1, self.length), np.nan)])
    with pytest.raises(AssertionError, match="not finite"):
        fuzz.run_case(0, number)
