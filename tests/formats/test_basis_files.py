import pytest

import pdhg
from pdhg.formats.basis_reader import read_basis
from pdhg.formats.source import Source
from pdhg.model.statuses import NAMES

ROWS, COLUMNS = ["saw", "paint shop"], ["doors", "windows", "stools"]
OURS = "NAME\n XU doors paint%20shop\n UL windows _dummy_\nENDATA\n"
HIGHS = "# Columns 3\ndoors 1\nwindows 2\nstools 0\n# Rows 2\nsaw 1\npaint%20shop 2\n"


def read(tmp_path, text):
    (tmp_path / "basis").write_text(text)
    return [
        NAMES[codes].tolist() for codes in read_basis(Source(tmp_path / "basis"), (ROWS, COLUMNS))
    ]


@pytest.mark.parametrize(
    "text",
    [
        OURS,
        "\ufeff* a comment\n\n" + OURS.replace("\n", "\r\n"),
        "HiGHS_basis_file v2\nValid\n" + HIGHS,
        "HiGHS v1\nValid\n# Columns 3\n1 2 0\n# Rows 2\n1 2\n",
    ],
)
def test_each_writer_s_form(tmp_path, text):
    assert read(tmp_path, text) == [["basic", "upper", "lower"], ["basic", "upper"]]


def test_another_tool_s_row_is_left_to_find_its_side(tmp_path):
    text = "NAME shop\n XU C0000000 R0000001 2.5\n UL C0000001 _dummy_ 6\n BS C0000002\nENDATA\n"
    assert read(tmp_path, text) == [["basic", "upper", "zero"], ["basic", "zero"]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OURS.replace("doors", "dors"), "2.*no variable 'dors'"),
        (OURS.replace("UL", "UP"), "3.*expected XU"),
        (OURS.replace("UL windows _dummy_", "XL windows paint%20shop"), "3 entries are basic"),
        (OURS.removesuffix("ENDATA\n"), "cut short"),
        ("", "cut short"),
        ("HiGHS v1\nNone\n", "a section of columns"),
        ("HiGHS_basis_file v2\n" + HIGHS.replace("stools 0\n", ""), "2 variables, but"),
        ("HiGHS_basis_file v2\n" + HIGHS.replace("saw 1", "saw 7"), "'7' is not a status"),
    ],
)
def test_a_bad_file_names_the_place(tmp_path, text, message):
    with pytest.raises(pdhg.InputError, match=message):
        read(tmp_path, text)
