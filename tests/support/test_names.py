from pathlib import PurePosixPath, PureWindowsPath

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from iss_codec.support.errors import IssError
from iss_codec.support.names import check_names, file_name, file_names, fold


@pytest.mark.parametrize("name", ["bass", "Lead Vox (dry)", "ギター", "غناء", "1. Kick", "🥁", "console"])
def test_ordinary_names_are_unchanged(name):
    check_names([name])
    assert file_name(name) == name


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ([" "], "not empty"),
        ([3], "text"),
        (["é" * 101], "202 bytes"),
        (["\udcff"], "Unicode"),
        (["Bass", "bass"], "'Bass' and 'bass' clash"),
        (["caf\u00e9", "cafe\u0301"], "clash"),
    ],
)
def test_bad_names_are_refused(names, message):
    with pytest.raises(IssError, match=message):
        check_names(names)


@given(st.lists(st.text()))
@example(["..", ".", "", "../up", "/etc/x", "C:\\x", "a\0b", "a/b", "a:b", "a_b 2", "NUL", "aux.1", "é" * 999])
def test_file_names_are_single_distinct_components(names):
    files = file_names(names)
    assert len({fold(file) for file in files}) == len(names)
    for file in files:
        assert PurePosixPath(file).parts == PureWindowsPath(file).parts == (file,)
        assert not file.startswith(".") and "\0" not in file and len(file.encode()) < 240
        assert file.split(".")[0].upper() not in ("NUL", "AUX")
