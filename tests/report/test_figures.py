import json
from xml.etree import ElementTree

import fast_bss_eval
import numpy as np
import pytest

from iss_codec.cli.main import main
from iss_codec.metrics.oracle import oracle
from iss_codec.report.paper.drawings import LOOKS, PANELS, figure_3, figure_4
from iss_codec.report.paper.experiments import CURVES
from iss_codec.report.paper.measurements import loess, summarise_curve
from iss_codec.synthetic import synthesise_song
from tests.folders import RATE, write_song, write_stems

QUICK = ["--sizes", "2", "3", "--seconds", "1"]


def figures(*arguments):
    return main(["figures", *map(str, arguments), *QUICK])


def texts(svg):
    return {element.text for element in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")}


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    root = tmp_path_factory.mktemp("figures")
    assert figures(write_song(root / "<b>$x$&", names="abc"), "-o", root / "out") == 0
    return root / "out", json.loads((root / "out/figures.json").read_text())


def test_every_curve_has_a_point_at_each_size(drawn):
    (song,) = drawn[1]["songs"]
    assert {(point["curve"], point["size"]) for point in song["points"]} == {(c, n) for c in CURVES for n in (2, 3)}
    for point in song["points"]:
        assert point["kbps"] == pytest.approx(point["bytes"] * 8 / 1000 / 3, abs=1e-4)
        assert point["delta_sdr"] == pytest.approx(point["sdr"] - song["oracle_sdr"], abs=2e-3)
        assert 0 < point["sdr"] < song["oracle_sdr"]
    assert song["gains"]["none"] == 0
    assert min(song["gains"].values()) > -0.1
    assert max(song["gains"].values()) > 0


def test_the_generalized_constraint_holds_the_trace_nearer_its_target(drawn):
    trace = drawn[1]["songs"][0]["trace"]
    assert [len(run["values"]) for run in trace["runs"].values()] == [100] * 3
    free, _, generalized = (run["values"][-1] for run in trace["runs"].values())
    assert abs(generalized - trace["target"]) < abs(free - trace["target"])


def test_the_pictures_come_from_the_json_and_names_stay_text(drawn):
    folder, document = drawn
    assert (folder / "figure3.svg").read_text(encoding="utf-8") == figure_3(document)
    assert (folder / "figure4.svg").read_text(encoding="utf-8") == figure_4(document)
    assert "<b>$x$&" not in figure_3(document)
    assert document["songs"][0]["name"] in texts(figure_3(document))
    assert set(CURVES) == set(LOOKS) == {name for names in PANELS.values() for name in names}
    assert set(CURVES) <= texts(figure_4(document))


def test_nothing_is_overwritten_without_force(drawn, tmp_path, capsys):
    before = (drawn[0] / "figures.json").read_bytes()
    assert figures(write_song(tmp_path / "song"), "-o", drawn[0]) == 1
    assert "add -f" in capsys.readouterr().err
    assert (drawn[0] / "figures.json").read_bytes() == before


def test_a_song_with_nothing_to_separate_leaves_one_line_and_no_files(tmp_path, capsys):
    solo = write_stems(tmp_path / "solo", {"a": np.ones((1, 999), np.float32), "b": np.zeros((1, 999), np.float32)})
    assert figures(write_song(tmp_path / "good"), solo, "-o", tmp_path / "out") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert str(solo) in line
    assert not (tmp_path / "out").exists()


def test_the_papers_conditions_score_a_downmix_with_bss_eval(tmp_path):
    stems = synthesise_song(1, RATE)
    song = write_stems(tmp_path / "song", {name: stems[name] for name in list(stems)[:2]})
    assert figures(song, "-o", tmp_path / "out", "--mono", "--bss-eval") == 0
    (measured,) = json.loads((tmp_path / "out/figures.json").read_text())["songs"]
    mono = np.stack(list(stems.values())[:2]).mean(axis=1, keepdims=True)
    expected = fast_bss_eval.sdr(mono[:, 0].astype(float), oracle(mono, mono.sum(axis=0))[:, 0].astype(float))
    assert measured["oracle_sdr"] == pytest.approx(expected.mean(), abs=0.01)
    assert "BSS Eval's ΔSDR against the oracle, dB" in texts((tmp_path / "out/figure4.svg").read_text(encoding="utf-8"))


def test_loess_keeps_a_line_and_smooths_noise():
    rates = np.geomspace(0.05, 1, 40)
    noise = np.random.default_rng(0).normal(0, 0.3, 40)
    np.testing.assert_allclose(np.array(loess(rates, np.log(rates))).T, [rates, np.log(rates)], atol=1e-3)
    assert np.std(np.array(loess(rates, np.log(rates) + noise))[:, 1] - np.log(rates)) < 0.1
    assert loess([1, 1, 2], [3, 5, 7]) == [(1, 4), (2, 7)]


def test_a_hard_song_at_high_rates_does_not_bend_the_curve():
    def song(rates, level):
        points = [{"curve": "TC", "kbps": rate, "delta_sdr": level} for rate in rates]
        return {"points": points, "gains": {"TC": 0}}

    curve = summarise_curve([song([1, 2, 3, 4], -1), song([3, 4, 5, 6], -5)], "TC")["loess"]
    assert [value for _, value in curve] == [-3] * 6
