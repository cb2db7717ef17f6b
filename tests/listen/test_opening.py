"""The mixer page in Chromium: songs that the listener drops, and what it says about files that it cannot use."""

import shutil

import pytest
from playwright.sync_api import expect

from iss_codec.listen import mixer_page
from iss_codec.metrics.sdr import sdr
from tests.listen.browser import drop, save, serving, visit
from tests.listen.material import NAMES, run

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def site(song, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    run("publish", *song, "-o", folder)
    return folder


@pytest.fixture(scope="module")
def page(browser, site):
    with serving(site) as server, visit(browser, server.url) as page:
        page.locator("#deck[aria-busy=false]").wait_for()
        yield page


def shows(page, title, names):
    expect(page.get_by_role("heading")).to_have_text(title)
    page.locator("#deck[aria-busy=false]").wait_for()
    assert page.locator(".name:visible").all_text_contents() == names
    assert page.locator("#message").inner_text() == ""


def says(page, text):
    expect(page.get_by_role("alert")).to_contain_text(text)


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.flac", []), ("b.mp3", []), ("c.m4a", []), ("d.opus", []), ("e.ogg", []), ("f.oga", ["-c:a", "flac"])],
)
def test_a_dropped_song_opens_from_its_tags(page, karaoke, name, options):
    copy = karaoke.converted(name, *options)
    drop(page, copy.embedded())
    shows(page, f"{name[0]} tagged", ["vocals", "rest"])
    page.get_by_role("button", name="Mute vocals").click()
    expected, saved = copy.decoded("--remix", "vocals=off")[:, :150_000], save(page)[:, :150_000]
    assert sdr(expected, saved) > 20


def test_two_files_open_together_or_in_either_order(page, song, karaoke):
    page.locator("input[type=file]").set_input_files([song.side, song.mixture])
    shows(page, "song", NAMES)
    drop(page, karaoke.side)
    says(page, "Now open the song that it belongs to")
    drop(page, karaoke.converted("first.wav").mixture)
    shows(page, "first", ["vocals", "rest"])
    drop(page, song.converted("<u>second.wav").mixture)
    says(page, "<u>second.wav has no side information in its tags")
    drop(page, song.side)
    shows(page, "<u>second", NAMES)


def test_files_that_cannot_be_used_get_a_plain_message_and_the_song_stays(page, song, karaoke, tmp_path):
    data, title = song.side.read_bytes(), page.get_by_role("heading").inner_text()
    middle = len(data) // 2
    for name, content, text in [
        ("cut.iss", data[:middle], "cut.iss: "),
        ("flipped.iss", data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :], "flipped.iss: "),
        ("newer.iss", data[:4] + b"\x63" + data[5:], "newer.iss: "),
        ("text.iss", b"hello", "text.iss: it holds no side information"),
        ("empty.iss", b"", "empty.iss is empty"),
        ("text.mp3", b"hello" * 99, "text.mp3: this browser cannot decode it"),
    ]:
        (tmp_path / name).write_bytes(content)
        drop(page, tmp_path / name, song.mixture if name.endswith(".iss") else song.side)
        says(page, text)
    drop(page, karaoke.mixture, song.side)
    says(page, "different mixture")
    drop(page, karaoke.mixture, song.mixture)
    says(page, "one song at a time")
    assert page.get_by_role("heading").inner_text() == title
    assert save(page).any()


def test_another_version_plays_with_a_warning(page, song, tmp_path):
    run("decode", *song, "--remix", "bass=-9", "-o", tmp_path / "thin.wav")
    drop(page, tmp_path / "thin.wav", song.side)
    says(page, "thin.wav is another version of the song")


def test_a_site_that_lacks_a_file_or_lies_on_disk_says_so(browser, site, song, tmp_path):
    shutil.copytree(site, tmp_path / "site", ignore=shutil.ignore_patterns("*.iss"))
    with serving(tmp_path / "site") as server, visit(browser, server.url) as page:
        says(page, "Cannot load song.iss (the server answered 404)")
    with visit(browser, (site / "index.html").as_uri()) as page:
        says(page, "Put the folder on a web host")
        drop(page, *song)
        shows(page, "song", NAMES)
    run("play", *song, "-o", tmp_path / "disk")
    (tmp_path / "disk/audio/iss-0000.js").unlink()
    with visit(browser, (tmp_path / "disk/index.html").as_uri()) as page:
        says(page, "Cannot load audio/iss-0000.js")


def test_a_mixture_past_the_limit_is_refused(browser, song, karaoke, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(mixer_page, "MOST_SAMPLES", 2 * 5 * 44_100)
    with pytest.raises(AssertionError):
        run("publish", *song, "-o", tmp_path)
    assert "that a page can hold" in capsys.readouterr().err
    run("publish", *karaoke, "-o", tmp_path)
    with serving(tmp_path) as server, visit(browser, server.url) as page:
        drop(page, *song)
        says(page, "song.flac: it is longer than the 0:05 that a page can hold")
