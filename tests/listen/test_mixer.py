import http.client
import threading

import numpy as np
import pytest
import soundfile

from iss_codec.listen import mixer
from iss_codec.listen.clips import Waveforms, chunks
from iss_codec.listen.server import PageServer
from iss_codec.support.errors import IssError
from tests.listen.browser import chromium, listen, overflows, visit

RATE = 22_050
NAMES = ["<b>x</b>", "=1+1", "</script><i>$title" + "W" * 80]
TONES = np.array([441, 882, 1323])
STEMS = (0.3 * np.sin(2 * np.pi * TONES[:, None, None] * np.arange(60 * RATE) / RATE) * [[1], [-0.5]]).astype("f4")


def write_page(folder, stems):
    page = mixer.Mixer("<u>song</u>", NAMES, [0x123456, None, None], RATE, *stems.shape[1:])
    files = {path: folder / path for path in page.paths()}
    (folder / "audio").mkdir()
    for file, content in zip(files.values(), page.contents(np.array_split(stems, 7, axis=-1)), strict=True):
        file.write_bytes(content)
    return files


def levels(page):
    """The amplitude of each stem's tone in what the page plays."""
    return np.abs(np.fft.rfft(listen(page, 1000)))[TONES * 1000 // RATE] / 500


def save(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save remix").click()
    samples, rate = soundfile.read(download.value.path(), always_2d=True)
    assert rate == RATE
    return samples.T


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_page(tmp_path_factory.mktemp("page"), STEMS)


@pytest.fixture
def page(browser, files):
    with visit(browser, files["index.html"].as_uri()) as page:
        yield page


@pytest.fixture(scope="module")
def server(files):
    with PageServer(files, 0) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield server
        server.shutdown()


def test_chunks_and_waveforms_do_not_depend_on_the_blocks():
    stems = np.random.default_rng(0).standard_normal((2, 2, 1000))
    cut = list(chunks(np.array_split(stems, 7, axis=-1), 300))
    assert [chunk.shape[-1] for chunk in cut] == [300, 300, 300, 100]
    waveforms = Waveforms(2, 1000, columns=8)
    for chunk in cut:
        waveforms.add(chunk)
    peaks = np.abs(stems[1]).reshape(2, 8, 125).max(axis=(0, 2))
    assert waveforms.drawings([None, 255])[1] == {
        "colour": "#0000ff",
        "peaks": np.rint(100 * peaks / peaks.max()).tolist(),
    }


@pytest.mark.parametrize(
    ("host", "path", "status"),
    [
        ("127.0.0.1", "/", 200),
        ("localhost", "/audio/0000.js?again", 200),
        ("localhost.example", "/", 403),
        ("", "/", 403),
        ("127.0.0.1", "/audio/", 404),
        ("127.0.0.1", "/audio/../index.html", 404),
        ("127.0.0.1", "/private.html", 404),
    ],
)
def test_the_server_gives_its_own_files_to_its_own_name(server, files, host, path, status):
    files["index.html"].with_name("private.html").write_text("private")
    assert server.server_address[0] == "127.0.0.1"
    connection = http.client.HTTPConnection(*server.server_address)
    connection.request("GET", path, headers={"Host": f"{host}:{server.server_port}"})
    with connection.getresponse() as response:
        assert response.status == status


def test_a_busy_port_gets_one_line(server):
    with pytest.raises(IssError, match="choose another --port"):
        PageServer({}, server.server_port)


def test_names_stay_text_and_fit_a_phone(page):
    assert page.locator(".name").all_text_contents() == NAMES
    assert page.title() == "<u>song</u> · iss"
    assert page.locator("b, i, u").count() == 0
    assert page.locator(".wave path").count() == 3
    assert page.locator(".strip").first.evaluate("strip => strip.style.getPropertyValue('--stem')") == "#123456"
    assert not overflows(page, 1280)
    assert not overflows(page, 340)


def test_mute_solo_and_faders_change_what_is_played(page):
    page.get_by_role("button", name="Play").click()
    assert levels(page) == pytest.approx([0.3, 0.3, 0.3], abs=0.005)
    page.get_by_role("button", name="Mute <b>x</b>").click()
    assert levels(page) == pytest.approx([0, 0.3, 0.3], abs=0.005)
    page.get_by_role("button", name="Solo =1+1").click()
    page.get_by_role("slider", name="Level of =1+1").fill("-6")
    assert levels(page) == pytest.approx([0, 0.15, 0], abs=0.005)
    page.get_by_role("slider", name="Level of =1+1").fill("12")
    page.locator(".meter.over").wait_for()
    page.get_by_role("button", name="Pause").click()
    assert not listen(page, 1000).any()


def test_the_keyboard_and_the_waveforms_control_the_deck(page):
    seconds = page.get_by_role("slider", name="Position").input_value
    for key in ("ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft"):
        page.keyboard.press(key)
    assert float(seconds()) == 10
    page.locator(".wave").first.click()
    assert float(seconds()) == pytest.approx(30, abs=0.2)
    for key in ("Home", "Shift+Digit1", "Shift+Digit3", "Digit3"):
        page.keyboard.press(key)
    assert float(seconds()) == 0
    page.keyboard.press("Space")
    assert levels(page) == pytest.approx([0.3, 0, 0], abs=0.005)
    page.keyboard.press("Digit0")
    assert levels(page) == pytest.approx([0.3, 0.3, 0.3], abs=0.005)


def test_playback_is_locked_to_the_sample_across_chunks_and_after_a_seek(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(mixer, "CHUNK_SAMPLES", 20_011)
    stems = np.random.default_rng(0).uniform(-0.3, 0.3, (3, 1, 50_000)).astype("f4")
    stems[1, :, 20_011:] = 0
    with visit(browser, write_page(tmp_path, stems)["index.html"].as_uri()) as page:
        page.evaluate("() => deck.player.seek(777)")
        page.keyboard.press("Space")
        page.wait_for_function("() => heard.length && !deck.player.playing && !heard.at(-1)")
        heard = np.trim_zeros(np.array(page.evaluate("() => heard.map(x => Math.abs(x) > 1e-7 ? x : 0)")))
    np.testing.assert_allclose(heard, stems.sum(axis=0)[0, 777:], atol=1e-4)


def test_a_missing_chunk_is_reported(browser, tmp_path):
    files = write_page(tmp_path, STEMS[..., :10])
    with visit(browser, files["index.html"].as_uri()) as page:
        np.testing.assert_allclose(save(page), STEMS[..., :10].sum(axis=0), atol=1e-4)
        files["audio/0000.js"].unlink()
        page.keyboard.press("Space")
        page.get_by_text("Cannot load audio/0000.js").wait_for()
        assert page.get_by_role("button", name="Play").is_visible()


def test_the_served_page_saves_the_remix_unclipped_and_warns(browser, server):
    with visit(browser, server.url) as page:
        page.get_by_role("button", name="Mute =1+1").click()
        page.get_by_role("slider", name="Level of <b>x</b>").fill("12")
        remix = save(page)
        assert "players will clip it" in page.get_by_role("status").inner_text()
    assert remix.max() > 1
    np.testing.assert_allclose(remix, 10 ** (12 / 20) * STEMS[0] + STEMS[2], atol=1e-4)
