"""bitstream_spec.md: its example, read out of that page, and the references to its sections."""

import re

import numpy as np
import pytest
from scipy.fft import dct

from iss_codec.codec.format.container import read_container
from iss_codec.codec.modes.table import read_segment_header
from iss_codec.support.bitfields import FieldReader
from tests.conformance.vectors import NAMES, ROOT, load
from tests.libiss.library import trace
from tools.make_vectors import read_symbols
from tools.vectors.segments import read_segment

SPEC = (ROOT / "bitstream_spec.md").read_text(encoding="utf-8")
HEADINGS = re.findall(r"^#+ (.*)", SPEC, re.MULTILINE)
EXAMPLE = load("ear-example")


def table(heading, number=0):
    """The rows of a table under a heading of the example, without its head."""
    section = SPEC.split("## An example")[1].split(f"### {heading}\n")[1].split("\n#")[0]
    lines = re.findall(r"(?:^\|.*\n)+", section, re.MULTILINE)[number].splitlines()[2:]
    assert lines
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines]


def part(content):
    return b"".join(bytes.fromhex(row[1]) for row in table("Bytes") if row[2] == content)


def test_the_bytes_are_the_file():
    data = b""
    for offset, digits, _ in table("Bytes"):
        assert int(offset) == len(data)
        data += bytes.fromhex(digits)
    assert data == EXAMPLE.data
    assert f"has {len(data)} bytes" in SPEC


@pytest.mark.parametrize("heading", ["Header fields", "Segment fields"])
def test_the_fields_fill_their_bytes(heading):
    data = part(heading.lower())
    fields, all_bits = FieldReader(data), "".join(f"{byte:08b}" for byte in data)
    for bits, kind, value, meaning in table(heading):
        start, found = fields.position, {"u": fields.fixed, "g": fields.golomb}[kind[0]](int(kind[2:-1]))
        if meaning != "the fingerprint":
            assert (all_bits[start : fields.position], found) == (bits, int(value))
    assert fields.position == len(all_bits)


def test_the_coder_takes_the_steps_shown():
    (symbols,) = trace(EXAMPLE.data)
    calls = [
        [f"{int(low):x}", f"{int(size):x}", repr(p), str(int(result))]
        for low, size, p, result in symbols["bit"].reshape(-1, 4).tolist()
    ]
    _, second = (number for number, call in enumerate(calls) if call[1] == f"{2**32:x}")
    factors, waveform = calls[:second], calls[second:]
    for number, *call, _ in table("Reading the factors"):
        assert factors[int(number)] == call
    assert waveform == [row[:4] for row in table("Reading the waveform")]
    assert f"takes {len(factors)} calls" in SPEC


def test_the_symbols_are_those_shown():
    (symbols,) = read_symbols(EXAMPLE.data)
    for name, values, _ in table("Reading the factors", 1):
        assert np.ravel(symbols[name]).tolist() == list(map(int, values.split()))


def test_the_posterior_is_that_shown():
    (posterior,) = read_segment(read_segment_header(read_container(EXAMPLE.data), 0)).waveform.posteriors
    bands, *columns = np.array(table("From the factors to the posterior"), float).T
    found = [*posterior.variances[0], posterior.steps[0, 0], posterior.steps[0, 1], posterior.deviations[0, 1]]
    np.testing.assert_allclose(np.array(found)[:, bands.astype(int)], columns, rtol=1e-5)
    assert f"deviation is exactly {float(posterior.deviations[0, 1, 0])!r}" in SPEC


def test_the_spectra_are_those_shown():
    rows = np.array([row[:3] for row in table("Audio")], float)
    spectra = dct(EXAMPLE.decode()[:, 0], type=4, norm="ortho")
    np.testing.assert_allclose(spectra[:, rows[:, 0].astype(int)].T, rows[:, 1:], rtol=0, atol=1e-5)


def test_the_audio_is_that_shown():
    np.testing.assert_allclose(
        EXAMPLE.mixture[:, 0], np.cos(np.pi / 128 * (np.arange(128) + 0.5) * 1.5) / 4, atol=2**-15
    )
    rows = np.array(table("Audio", 1), float)
    np.testing.assert_allclose(EXAMPLE.decode()[:, 0, rows[:, 0].astype(int)].T, rows[:, 1:], rtol=0, atol=1e-6)


def test_every_vector_is_described():
    for name in NAMES:
        assert f"`{name}`" in SPEC or f"`{name.split('-')[0]}-*`" in SPEC


def test_links_into_the_page_reach_one_heading_each():
    anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in HEADINGS]
    pages = "".join(path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    links = re.findall(r"\]\(#(.*?)\)", SPEC) + re.findall(r"bitstream_spec\.md#(.*?)\)", pages)
    assert links
    assert not [link for link in links if anchors.count(link) != 1]


def test_libiss_cites_sections_that_exist():
    source = "".join(path.read_text() for path in ROOT.glob("libiss/src/**/*.[ch]"))
    cited = re.findall(r'"(.*?)"', "".join(re.findall(r'Spec, ((?:".*?"(?:, | and )?)+)', source)))
    assert cited
    assert not set(cited) - set(HEADINGS)
