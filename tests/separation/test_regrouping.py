"""Listening to the components of `guided`, and giving them to sources."""

import csv
from pathlib import Path

import numpy as np
import pytest
import soundfile

from iss_codec.cli.main import main
from iss_codec.separation.api import separate
from iss_codec.separation.guided.regrouping import read_sheet, resolve
from iss_codec.support.errors import IssError
from tests.separation.helpers import ACTIVITY, RATE, duet, sdr

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
GUIDED = "separate mix.wav --method guided --activity labels.txt "
SHEET = Path("out/components/regroup.csv")
SPELLINGS = {
    "plain": "3,bass\n12,lead vocals\n",
    "spaces": "3  bass\n component 12 lead vocals\n",
    "spaces and a header": "component source\n3 bass\n12 lead vocals\n",
    "file names": "component03.wav;BASS\nComponent 12;Lead\xa0Vocals\n3.0;bass\n",
    "as written": "component,source,now goes to\ncomponent03,bass,x\ncomponent04,,9% bass\n12,lead vocals\n# note\n",
    "reordered": "My choices\n\nwhy\tSource name\tComponent #\nlow\tbass\t3\n\tlead vocals\t12\n",
    "title alone": "sep=;\nTake 2\n3;bass\n1.2E+01;lead vocals\n",
    "empty margin": ",3,bass,\n,,\n,12,lead vocals,\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("mix.wav", sum(duet().values()), RATE, "FLOAT")
    Path("labels.txt").write_text("0 3 low\n0 3 high\n")


def read(text, note=pytest.fail):
    Path("sheet.csv").write_text(text, encoding="utf-8")
    return resolve(read_sheet(Path("sheet.csv"), "0123abcd", note), ["lead vocals", "bass"], 24)


def test_a_listener_parts_what_the_labels_cannot():
    assert main((GUIDED + "-o out --components").split()) == 0
    sources, rows = duet(), list(csv.reader(SHEET.read_text(encoding="utf-8-sig").splitlines()))
    heard = {row[0]: soundfile.read(SHEET.with_name(f"{row[0]}.wav"))[0] for row in rows[1:-1]}
    np.testing.assert_allclose(sum(heard.values()), sum(sources.values()), atol=1e-6)
    assert len(heard) == 24 and rows[1] == ["component01", "", "50% low + 50% high"]
    for row in rows[1:-1]:
        row[1] = max(sources, key=lambda name: sources[name] @ heard[row[0]])
    SHEET.write_text("\n".join(map(",".join, rows)))
    assert main((GUIDED + f"-o better --regroup {SHEET}").split()) == 0
    low = soundfile.read("better/low.wav")[0]
    np.testing.assert_allclose(low, sum(heard[row[0]] for row in rows[1:-1] if row[1] == "low"), atol=1e-6)
    assert sdr(sources["low"], low) > sdr(sources["low"], soundfile.read("out/low.wav")[0]) + 6


def test_an_untouched_sheet_changes_nothing_and_other_labels_are_refused(capsys):
    assert main((GUIDED + "-o out --components").split()) == 0
    assert main((GUIDED + f"-o same --regroup {SHEET}").split()) == 0
    assert "changes nothing" in capsys.readouterr().err
    np.testing.assert_array_equal(soundfile.read("same/low.wav")[0], soundfile.read("out/low.wav")[0])
    assert main((GUIDED + f"-o out -f --components --regroup {SHEET}").split()) == 1
    assert "one of the inputs" in capsys.readouterr().err
    Path("labels.txt").write_text("0 2 low\n0 3 high\n")
    assert main((GUIDED + f"-o other --regroup {SHEET}").split()) == 1
    assert "other labels" in capsys.readouterr().err and not Path("other").exists()


@pytest.mark.parametrize(("rate", "level"), [(RATE, 1), (RATE, 0), (48_000, 1)])
def test_components_sum_to_the_mixture_in_python(rate, level):
    mixture = level * np.random.default_rng(0).normal(size=(rate // 4, 2))
    parts = separate(mixture, rate, "guided", activity={"a": [(0, 0.2)], "b": [(0.1, 0.25)]}, components=True)
    assert list(parts)[::23] == ["component01", "component24"]
    np.testing.assert_allclose(sum(parts.values()), mixture, atol=1e-5)


def test_a_partial_regrouping_moves_only_its_components():
    mixture, alike = sum(duet().values()), {"a": [(0, 3)], "b": [(0, 3)]}
    parts = separate(mixture, RATE, "guided", activity=alike, components=True)
    found = separate(mixture, RATE, "guided", activity=alike, regroup={1: "b", "component20": "B"})
    np.testing.assert_allclose(found["b"] - found["a"], parts["component01"] + parts["component20"], atol=1e-6)


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_choices(text):
    assert read(text) == {2: 1, 11: 0}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3,bass\n25,bass\n", "row 2: there is no component 25; give one from 1 to 24"),
        ("0,bass\n", "row 1: there is no component 0"),
        ("3,base\n", "row 1: no label is named 'base'; choose one of 'lead vocals', 'bass'"),
        ("3,bass\n3,lead vocals\n", "row 2: component 3 already goes to another source"),
        ("3,bass\n4.5,bass\n", "row 2: '4.5' is not a component"),
        ("3,bass\n#REF!,bass\n", "row 2: '#REF!' is not a component"),
        ("3,bass\n# stamp-ffffffff\n", "other labels"),
        ("3 bass\n4,bass\n5,bass\n", "row 1: '3 bass' is not a component"),
        ("", "holds no components"),
    ],
)
def test_a_bad_row_is_named(text, message):
    with pytest.raises(IssError, match=f"sheet.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"regroup": [1]}, "regroup must map"),
        ({"regroup": {"low": [1]}}, r"regroup\['low'\] must map"),
        ({"regroup": {99: "low"}}, "no component 99"),
        ({"regroup": {}, "components": True}, "leave one of them out"),
        ({"method": "nmf2d", "activity": None, "components": True}, "components= belongs to the method guided"),
    ],
)
def test_a_bad_request_is_refused(arguments, message):
    with pytest.raises(IssError, match=message):
        separate(np.ones(3 * RATE), RATE, **{"method": "guided", "activity": ACTIVITY} | arguments)
