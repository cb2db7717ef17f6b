import numpy as np
import pytest

from iss_codec.separation.guided.activity import active_frames, gather, labels_from
from iss_codec.separation.guided.labels import parse_time, read_labels
from iss_codec.separation.guided.table import MAX_BYTES
from iss_codec.support.errors import IssError

EXPECTED = {"voix é": [(0.0, 1.5), (62.0, 75.25)], "bass": [(1.0, 70.0)]}
PLAIN = "0,1.5,voix é\n1,70,bass\n62,75.25,voix é\n"
SPELLINGS = {
    "plain": PLAIN,
    "windows lines": PLAIN.replace("\n", "\r\n"),
    "old mac lines": PLAIN.replace("\n", "\r"),
    "audacity": "0.000000\t1.500000\tvoix é\n\\\t-1.000000\t6334.5\n1.0\t70.0\tbass\n62.0\t75.25\tvoix é\n",
    "audacity with decimal commas": "0,0\t1,5\tvoix é\n1,0\t70,0\tbass\n62,0\t75,25\tvoix é\n",
    "spaces": "0 1.5 voix é\n1 70 bass\n62 75.25 voix é\n",
    "spaces and decimal commas": "0,0 1,5 voix é\n1,0 70,0 bass\n62,0 75,25 voix é\n",
    "aligned": "Song\n# take 2\nStart (s)  End time  Name\n 0  1.5  voix é\n 1  70  bass\n62 75.25 voix é",
    "spaces, name first": 'voix é 0 1.5\nbass 1 70\n"voix é" 62 75.25\n',
    "spaces, name in the middle": "# start name end\n0 voix é 1.5\n1 bass 70\n62 voix é 75.25\n",
    "spaces, numbered": "# start end name\n1 0 1.5 voix é\n2 1 70 bass\n3 62 75.25 voix é\n",
    "ranges and units": "0:00 - 0:01.5 voix é\n1 s to 70 s bass\n1:02 \u2013 1:15.25 voix é\n",
    "tabs and spaces": "0 1.5 voix é\n1\t70\tbass\n62 75.25\tvoix é\n",
    "a row typed into a sheet": "0 1.5 voix é\n1,70,bass\n62,75.25,voix é\n",
    "header": "start,end,name\n" + PLAIN,
    "commented header": "# by ear, roughly\n# name,start,end\nvoix é,0,1.5\nbass,1,70\nvoix é,62,75.25\n",
    "repeated header": "start,end,name\n0,1.5,voix é\nstart,end,name\n1,70,bass\n62,75.25,voix é",
    "semicolons": "sep=;\nStart;End;Name\n0;1,5;voix é\n1;70;bass\n62;75,25;voix é\n",
    "quoted decimal commas": '"0","1,5","voix é"\n1, 70, "bass" \n62,"75,25",voix é\n',
    "reordered": "Source,End (s),Start (s)\nvoix é,1.5,0\nbass,70,1\nvoix é,75.25,62\n",
    "name first": "voix é,0,1.5\nbass,1,70\nvoix é,62,75.25\n",
    "titles and blanks": "Take 2, 2024,\n\n,,\nstart,end,name\n\n" + PLAIN + ",,\n \n",
    "title alone": "Who plays when\n\n" + PLAIN,
    "empty margins": ",0,1.5,voix é,\n,1,70,bass,\n,62,75.25,voix é,\n",
    "other columns": ',startTime,end_time,label,why\n0,0,1.5,voix é,"a\nb"\n1,1,70,bass\n2,62,75.25,voix é,loud\n',
    "clock times": "0:00,0:01.5,voix é\n00:00:01,1:10,bass\n12:01:02 AM,0:01:15.25,voix é\n",
    "durations": "start,duration,name\n0,1.5,voix é\n1,69,bass\n62,13.25,voix é\n",
    "milliseconds": "start_ms,end_ms,name\n0,1500,voix é\n1000,70000,bass\n62000,75250,voix é\n",
    "wide letters and a stop": "0,1.5,voix é\n1,70,bass\n62,75.25,ｖｏｉｘ é.\n",
    "case and accents": "0,1.5,voix é\n1,70,bass\n62,75.25, VOIX\xa0e\u0301\n",
}


def read(tmp_path, data, notes=None):
    path = tmp_path / "labels.csv"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    note = pytest.fail if notes is None else notes.append
    return gather(read_labels(path, note), 80, 3, note)


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_activity(tmp_path, text):
    assert read(tmp_path, text) == EXPECTED


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unicode_encodings(tmp_path, encoding, mark):
    assert read(tmp_path, (mark + PLAIN).encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    ("data", "told"),
    [
        (PLAIN.encode("cp1252"), "Windows-1252"),
        (PLAIN.encode().replace("é".encode(), b"\xe9", 1), "Windows-1252"),
        (PLAIN + "5,5,chorus\n6,6\n", "row 4 and 1 more: a point label"),
        ("Anfang,Ende,Quelle\n" + PLAIN, "row 1 holds no times"),
    ],
)
def test_a_guess_or_a_skip_is_told(tmp_path, data, told):
    notes = []
    assert read(tmp_path, data, notes) == EXPECTED
    assert len(notes) == 1 and told in notes[0]


def test_audacity_quotes_and_commas_are_text(tmp_path):
    assert list(read(tmp_path, '0\t1\t"big drum\n0\t2\t12" tom, left\n')) == ['"big drum', '12" tom, left']


def test_numbers_in_names_stay_there_between_spaces(tmp_path):
    assert list(read(tmp_path, "0 1 guitar 2\n0 2 12 string\n1 2 s\n")) == ["guitar 2", "12 string", "s"]
    assert list(read(tmp_path, "guitar 2 0 1\nbass 1 2\n")) == ["guitar 2", "bass"]


def test_a_label_past_the_end_is_told(tmp_path):
    notes = []
    read(tmp_path, "0,1,a\n0,1:30:00,b\n", notes)
    assert "row 2: the label runs past the mixture" in notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,a\n\nsoon,2,b\n", "row 3: the start 'soon' is not a time"),
        ("0,x,a\n1,2,b\n", "row 1: the end 'x' is not a time"),
        ("start,end,name\nx,y,a\n1,2,b\n", "row 2: the start 'x'"),
        ("0,1,a\n#N/A,2,b\n", "row 2: the start '#N/A'"),
        ("#REF!,#REF!,a\n1,2,b\n", "row 1: the start '#REF!'"),
        ("0,1,a\n1,nan,b\n", "row 2: the end 'nan'"),
        ("0,1,a\n1,1:75,b\n", "row 2: the end '1:75'"),
        ("0,1,a\n1,1e999,b\n", "row 2 runs from 1 to inf"),
        ("0,1,a\n-1,2,b\n", "row 2 runs from -1"),
        ("0,1,a\n3,2,b\n", "row 2 ends at 2 s, before its start"),
        ("0,1,a\n01:05:00,01:10:00,b\n", "row 2 starts at 3900 s"),
        ("0,1,a\n1,2\n", "row 2 has no name"),
        ("0,1,a\n1,5,2,5,b\n", "row 2 has 5 cells"),
        ('0,1,"a\n1,2,b\n', "row 1: the name runs over several lines"),
        ("1\t1\ta\n", "row 1: no label has a length"),
        ("0,1,a\n0,1,b\n0,1,c\n0,1,d\n", "row 4: 'd' is one source more"),
        ("0 1 a\n1 soon b\n", "row 2: the end 'soon'"),
        ("0 1 a\n1 2\n", "row 2 has no name"),
        ("1 5 9 a\n2 6 8 b\n", "three numbers before each name"),
        ("start,end,name\n", "holds no labels"),
        ("", "holds no labels"),
        (b"PK\x03\x04\x14\x00\x00\x00\xff\xfe", "not a text file"),
        pytest.param("x" * 200_000, "line too long", id="long line"),
        pytest.param("0" * (MAX_BYTES + 1), "too large", id="huge"),
    ],
)
def test_a_bad_row_is_named(tmp_path, text, message):
    with pytest.raises(IssError, match=f"labels.csv.*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize(("text", "seconds"), [("1.2E+01", 12), (",5", 0.5), ("3 s", 3), ("90:00", 5400), ("１２", 12)])
def test_times(text, seconds):
    assert parse_time(text) == seconds


@pytest.mark.parametrize("spans", [(0, 1), [(0, 1, 2)], [("a", 1)], None, []])
def test_a_bad_activity_in_python_is_named(spans):
    with pytest.raises(IssError, match=r"activity\['bass'\]"):
        labels_from({"bass": spans})


def test_frames_within_reach_of_a_label_are_active():
    active = active_frames({"a": [(0.21, 0.22)], "b": [(0.0, 0.1), (0.38, 9.0)]}, np.arange(6) / 10, 0.05)
    np.testing.assert_array_equal(active, [[0, 0, 1, 0, 0, 0], [1, 1, 0, 0, 1, 1]])
