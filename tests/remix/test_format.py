"""The master, as the format defines it: its vectors, its limits, and mutated chunks, in iss and in libiss."""

import warnings
from pathlib import Path
from random import Random

import numpy as np
import pytest
import soundfile

import iss_codec
from iss_codec.codec.format.container import read_container
from iss_codec.remix.chunk import MasterGrid, write_mastering
from iss_codec.support.errors import FormatError
from tests.codec.format.files import pack, side_file
from tests.conformance.vectors import ROOT, TOLERANCE
from tests.libiss.library import MASTERED, Refusal, Song
from tools.fuzz import scramble
from tools.master_vectors import RECIPES, with_chunk

FOLDER = Path(__file__).parent / "vectors"
END = ("g", 0, 1)


def load(name):
    mixture, rate = soundfile.read(FOLDER / f"{name}.mixture.flac", always_2d=True)
    expected = soundfile.read(FOLDER / f"{name}.mastered.flac")[0].T.reshape(-1, *mixture.T.shape)
    return mixture, rate, (FOLDER / f"{name}.iss").read_bytes(), expected


@pytest.mark.parametrize("name", RECIPES)
def test_both_decoders_conform(name):
    mixture, rate, data, expected = load(name)
    assert f"`{name}`" in (ROOT / "bitstream_spec.md").read_text(encoding="utf-8")
    assert np.abs(expected).max() > 1000 * TOLERANCE
    stems = np.array([stem.T for stem in iss_codec.decode(mixture, rate, data, mastered=True).values()])
    assert np.abs(stems - expected).max() <= TOLERANCE
    assert np.abs(Song(data).give(mixture).stems(flags=MASTERED) - expected).max() <= TOLERANCE


def test_the_vectors_use_every_regularisation_and_residual_limit():
    told = [found for name in RECIPES if (found := read_container(load(name)[2]).mastering)]
    assert len(told) == len(RECIPES) - 1
    assert {each.regularisation for each in told} | {2} == {each.residual_limit for each in told} | {1} == {0, 1, 2, 3}


def test_the_page_gives_the_grid():
    grid = MasterGrid(44100)
    assert (grid.short_hop, grid.hop, len(grid.knots)) == (256, 4096, 34)


@pytest.mark.parametrize("name", ["filters", "mono", "fitted"])
def test_the_chunk_is_written_as_it_is_read_and_leaves_plain_stems_alone(name):
    mixture, rate, data, _ = load(name)
    container = read_container(data)
    assert write_mastering(container.mastering) == container.header.mastering
    assert iss_codec.info(data)["master"]["delays"] == container.mastering.delays.tolist()
    told, untold = (iss_codec.decode(mixture, rate, each) for each in (data, with_chunk(data, None)))
    assert all(np.array_equal(told[stem], untold[stem]) for stem in told)


def chunk(delay=0, response=(), fader=(), size=0):
    fields = pack(("u", 4, 0), ("u", 1, 1), ("g", 0, delay), ("u", 6, 40), *response, END, END, *fader, END)
    return fields.ljust(size, b"\0")


def change(code, size):
    return ("g", 0, code), ("u", 1, int(size < 0)), ("g", 1, abs(size) - 1)


@pytest.mark.parametrize(
    ("cause", "make", "allowed", "refused"),
    [
        ("a stem's delay", lambda n: chunk(delay=n), 512, 513),
        ("a response is", lambda n: chunk(response=change(0, n)), 1023, 1024),
        ("a response is", lambda n: chunk(response=change(0, n)), -1023, -1024),
        (
            "a change in a response",
            lambda n: chunk(response=change(n, 1)),
            *(len(MasterGrid(8000).knots) + n for n in (0, 1)),
        ),
        ("a fader is", lambda n: chunk(fader=change(0, n)), 223, 224),
        ("a fader is", lambda n: chunk(fader=change(0, n)), -32, -33),
        ("a change in a fader", lambda n: chunk(fader=change(0, 1) * n), 2, 3),
        ("the size of the master's chunk", lambda n: chunk(size=n), 2**18, 2**18 + 1),
        ("runs past", lambda n: chunk()[:n], 3, 2),
    ],
)
def test_each_limit_is_where_the_page_says(cause, make, allowed, refused):
    assert read_container(side_file(chunks=[b"mast" + make(allowed)])).mastering
    with pytest.raises(FormatError, match=f"corrupt.*{cause}"):
        read_container(side_file(chunks=[b"mast" + make(refused)]))
    assert Song(side_file(chunks=[b"mast" + make(allowed)])).has_rest()
    with pytest.raises(Refusal, match="corrupt"):
        Song(side_file(chunks=[b"mast" + make(refused)]))


def test_mutated_chunks_are_read_alike_and_decode_or_are_refused():
    vectors, random, read = [load(name) for name in ("filters", "mono", "fitted")], Random(0), 0
    for case in range(250):
        mixture, rate, data, _ = random.choice(vectors)
        data = with_chunk(data, scramble(read_container(data).header.mastering, random))
        try:
            song = Song(data)
        except Refusal:
            with pytest.raises(FormatError, match="corrupt"):
                read_container(data)
            continue
        read, is_loud = read + 1, case % 2
        with warnings.catch_warnings(action="error"):
            try:
                stems = iss_codec.decode(mixture * 2 ** (31 * is_loud), rate, data, mastered=True)
            except FormatError as error:
                assert "too loud" in str(error)
                continue
        stems = np.array([stem.T for stem in stems.values()])
        assert np.isfinite(stems).all()
        if not is_loud:  # A response raises the stems' rounding errors with them.
            tolerance = TOLERANCE + 1e-7 * np.abs(read_container(data).mastering.gains).max()
            assert np.abs(song.give(mixture).stems(flags=MASTERED) - stems).max() <= tolerance * np.abs(stems).max(
                initial=1
            )
    assert 25 < read < 225
