import bz2
import gzip
import io
import lzma
import re
import warnings

import numpy as np
import pytest

import pdhg
from bench.shared import highs
from pdhg.formats import source
from tests import models
from tests.models import INF, assert_same

MPS = """\
NAME shop
OBJSENSE
    MAX
ROWS
 N profit
 L saw
 G café
 E paint
COLUMNS
 doors profit 3 saw 1
 doors paint 3
 windows profit 5 café -2.5
 windows paint 2
RHS
 B saw 4 café -12
 B paint 18 profit -7
BOUNDS
 UP BND windows 9
ENDATA
"""
LP = """\
Maximize
 profit: 3 doors + 5 windows + 7
Subject To
 saw: doors <= 4
 café: -2.5 windows >= -12
 paint: 3 doors + 2 windows = 18
Bounds
 windows <= 9
End
"""
SHOP = pdhg.Problem(
    *([3, 5], [[1, 0], [0, -2.5], [3, 2]], [-INF, -12, 18], [4, INF, 18], 0, [INF, 9]),
    offset=7,
    maximize=True,
    row_names=["saw", "café", "paint"],
    col_names=["doors", "windows"],
)
SAVED = {
    "plain": str.encode,
    "BOM": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: re.sub(r"(?<!Subject) ", "\t", text).encode(),
    "lower case": lambda text: text.lower().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "  \n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-8-sig")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}
either_format = pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])


def read(text):
    return models.read_quietly(io.StringIO(text))


@either_format
@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("chunk", [source.CHUNK, 13])
def test_a_file_as_people_save_it(text, how, chunk, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "CHUNK", chunk)
    path = tmp_path / "my model"
    path.write_bytes(SAVED[how](text))
    assert_same(models.read_quietly(path), SHOP)
    with path.open("rb") as file:
        assert_same(models.read_quietly(file), SHOP)


@either_format
@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_another_encoding_is_named_as_the_cause(text, encoding):
    with pytest.raises(pdhg.InputError, match=r"encoding.* as UTF-8"):
        pdhg.read(io.BytesIO(text.encode(encoding)))


def test_a_comment_may_have_any_encoding():
    assert_same(pdhg.read(io.BytesIO(b"* caf\xe9\n" + MPS.encode())), SHOP)


@either_format
def test_names_in_any_script(text):
    assert read(text.replace("doors", "扉_дверь")).col_names == ("扉_дверь", "windows")


@either_format
def test_every_truncation_is_refused(text):
    for data in text.encode().rstrip(), gzip.compress(text.encode()):
        for size in range(len(data)):
            with pytest.raises(pdhg.InputError):
                models.read_quietly(io.BytesIO(data[:size]))


@pytest.mark.parametrize(
    "old, new",
    [
        ("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
        (" B ", " "),
        ("BND ", ""),
        ("-2.5", "-0.25D+01"),
        ("saw 1\n", "saw 1 $ one hour\n* a remark\n"),
        (" B paint 18", " B saw 4\n B paint 18"),
        ("ROWS\n", "OBJNAME profit\nROWS\n N other\n"),
        (" doors paint 3\n", " M 'MARKER' 'INTORG'\n M 'MARKER' 'INTEND'\n doors paint 3\n"),
    ],
)
def test_other_ways_to_say_it_in_mps(old, new):
    assert old in MPS
    assert_same(read(MPS.replace(old, new)), SHOP)


@pytest.mark.parametrize(
    "line, lower", [("FX", 0), ("FR", 0), ("BV", 0), ("UP", 0), ("LO", -2), ("MI", -INF)]
)
def test_a_later_set_of_bounds_applies_a_whole_line_or_none_of_it(line, lower):
    p = read(MPS.replace("ENDATA", f" {line} OTHER windows -2\nENDATA"))
    assert (p.lower[1], p.upper[1]) == (lower, 9)


@pytest.mark.parametrize(
    "old, new",
    [
        ("Maximize", "\\ LP format - for model browsing.\nmax"),
        ("Subject To", "s.t."),
        ("3 doors + 2 windows = 18", "\n+3 doors\n+2 windows\n= 18"),
        ("doors <= 4", "doors =< 4 \\ hours"),
        ("doors <= 4", "4 >= doors"),
        ("3 doors + 2", "doors + 2doors+2"),
        (" windows <= 9", " 0 <= windows <= 9\n 0 <= doors <= +infinity\nGenerals\nBinaries"),
    ],
)
def test_other_ways_to_say_it_in_lp(old, new):
    assert old in LP
    assert_same(read(LP.replace(old, new)), SHOP)


def test_fixed_columns_allow_spaces_in_names():
    p = read(
        "NAME\nROWS\n N  COST\n L  MY ROW\nCOLUMNS\n"
        "    MY COL    COST               1.0   MY ROW             2.0\n"
        "RHS\n              MY ROW             4.0\n"
        "BOUNDS\n UP BND       MY COL             3.0\nENDATA"
    )
    assert (p.row_names, p.col_names) == (("MY ROW",), ("MY COL",))
    assert (p.A[0, 0], p.row_upper[0], p.upper[0]) == (2, 4, 3)


@pytest.mark.parametrize(
    "row, width, sides",
    [(0, 3, (1, 4)), (0, -3, (1, 4)), (1, -3, (-12, -9)), (2, 3, (18, 21)), (2, -3, (15, 18))],
)
def test_ranges_on_each_row_type(row, width, sides):
    p = read(MPS.replace("BOUNDS", f"RANGES\n R {SHOP.row_names[row]} {width}\nBOUNDS"))
    assert (p.row_lower[row], p.row_upper[row]) == sides


@pytest.mark.parametrize(
    "lines, bounds, warning",
    [
        ("LO x -2", (-2, INF), None),
        ("FX x 3", (3, 3), None),
        ("FR x", (-INF, INF), None),
        ("MI x", (-INF, INF), None),
        ("PL x", (0, INF), None),
        ("UP x 1e30", (0, INF), None),
        ("LO x -5;UP x -2", (-5, -2), None),
        ("UP x -2", (-INF, -2), "line 18: a negative upper bound"),
        ("BV x", (0, 1), None),
        ("LI x 2;UI x 5", (2, 5), None),
    ],
)
def test_each_bound_type(lines, bounds, warning):
    lines = " " + lines.replace("x", "BND windows").replace(";", "\n ")
    with warnings.catch_warnings(record=True, action="always") as caught:
        p = pdhg.read(io.StringIO(MPS.replace(" UP BND windows 9", lines)))
    assert (p.lower[1], p.upper[1]) == bounds
    assert np.array_equal(p.integers, [False, True] if lines[1:3] in ("BV", "LI") else None)
    assert [bool(re.search(warning, str(w.message))) for w in caught] == [True] * bool(warning)


@pytest.mark.parametrize(
    "text, old, new, message",
    [
        (MPS, "-2.5", "-2,5", "line 12: '-2,5' has a decimal comma"),
        (LP, "-2.5", "-2,5", "line 5: '2,5' has a decimal comma"),
        (MPS, "-2.5", "nan", "line 12: 'nan' is not a number"),
        (MPS, "-2.5", "1e999", "line 12: .* not finite"),
        (MPS, "doors paint", "doors pain", "line 11: row 'pain' is not declared"),
        (MPS, "BND windows", "BND window", "line 18: column 'window' is not declared"),
        (MPS, "RHS", " stray\nRHS", "line 14: a line of COLUMNS"),
        (MPS, "BOUNDS", " stray\nBOUNDS", "line 17: a line of RHS"),
        (MPS, "BOUNDS", "BONDS", "line 17: 'BONDS' is not a section"),
        (MPS, "ENDATA", "QUADOBJ\n doors doors 1\nENDATA", "line 20: quadratic"),
        (MPS, "ENDATA", "INDICATORS\n IF saw doors 1\nENDATA", "line 20: indicator"),
        (MPS, "doors", "d" * 5000, "line 10: .* longer than 4096"),
        (MPS, " doors paint 3", " doors saw 1", "line 11: .*'doors' in 'saw' .*twice.* line 10"),
        (MPS, "RHS", " doors profit 1\nRHS", "line 14: .*'doors' in 'profit' .*twice.* line 10"),
        (MPS, "paint 18", "saw 5", "line 16: the right-hand side of 'saw' .*twice.* line 15"),
        (MPS, "BOUNDS", "RANGES\n R saw 1\n R saw 2\nBOUNDS", "line 19: the range .* line 18"),
        (MPS, "ENDATA", " FR BND windows\nENDATA", "line 19: the upper bound .* line 18"),
        (MPS, "ENDATA", "ENDATA\n UP BND doors 1", "line 20: a line of data follows ENDATA"),
        (LP, "End", " windows <= 10\nEnd", "line 9: this bound of 'windows' .* line 8"),
        (LP, "End", " windows free\nEnd", "line 9: this bound of 'windows' .* line 8"),
        (LP, "doors <= 4", "1 - 2 = 0", "line 4: .*name cannot begin with a digit"),
        (LP, "doors <= 4", "0.5 3 <= 4", "line 4: .*name cannot begin with a digit"),
        *((LP, "Max", f"{mark} shop\nMax", "line 1: .*comment begins") for mark in ("//", "#")),
        *((LP, "Bounds", f"{mark} shop\nBounds", "line 7: .*comment") for mark in ("//", "#", "*")),
        (LP, "doors <= 4", "b = 1 -> doors <= 4", "line 4: indicator"),
        (LP, "+ 7", "+ [ doors ^ 2 ] / 2", "line 2: quadratic"),
        (LP, "End", "SOS\n s: S1:: doors:1\nEnd", "line 9: SOS"),
        (LP, "doors + 2", "doors 2", "line 6: expected <="),
        (LP, "doors + 2 w", "doors\u2212w", "line 6: .* U\\+2212"),
        (LP, "doors + 2 w", "doors\u200b + 2 w", "line 6: .* U\\+200B"),
        (LP, "doors + 2 w", "doors + \u22122w", "line 6: .* U\\+2212"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_names_the_line_and_the_cause(text, old, new, message):
    with pytest.raises(pdhg.InputError, match=message):
        read(text.replace(old, new))


def test_what_is_no_model_is_refused(tmp_path):
    for path, message in (tmp_path / "absent", "No such file"), (tmp_path, "cannot be read"):
        with pytest.raises(pdhg.InputError, match=f"{path.name}: .*{message}"):
            pdhg.read(path)
    for data, message in (b"", "empty"), (b"PK\x03\x04....", "zip"), (b"\x89PNG\0\0", "text file"):
        with pytest.raises(pdhg.InputError, match=message):
            pdhg.read(io.BytesIO(data))


def test_the_size_limits(monkeypatch):
    data = gzip.compress(MPS.replace("ROWS", "\n" * 3_000_000 + "ROWS").encode())
    assert_same(pdhg.read(io.BytesIO(data)), SHOP)
    monkeypatch.setattr(source, "EXPANSION_ALLOWED_UP_TO", 1 << 20)
    with pytest.raises(pdhg.InputError, match="expands more than 500 times"):
        pdhg.read(io.BytesIO(data))
    monkeypatch.setattr(source.memory, "available", lambda: 1 << 19)
    with pytest.raises(pdhg.InputError, match="of free memory"):
        pdhg.read(io.BytesIO(data))


@pytest.mark.parametrize("header", ["", "\\ LP format - for model browsing\n"])
def test_a_long_line_of_terms_is_read_in_parts(header, monkeypatch):
    terms = "".join(f" + {k} x{k}" for k in range(1, 200))
    text = f"{header}min\n{terms}\nst\n c:{terms} >= 1\n d: x1 <= 2\nend\n"
    whole = read(text)
    monkeypatch.setattr(source, "CHUNK", 50)
    monkeypatch.setattr(source, "LONGEST_LINE", 100)
    assert_same(read(text), whole)
    with pytest.raises(pdhg.InputError, match=f"line {5 + bool(header)}: expected"):
        read(text.replace("<= 2", "2"))
    for text in MPS.replace("saw 1", " saw 1" * 50), "min\n" + "+x" * 200:
        with pytest.raises(pdhg.InputError, match=r"line \d+: the line is longer"):
            read(text)


def test_numbers_are_rounded_correctly():
    rng = np.random.default_rng(0)
    values = rng.normal(size=3000) * 10.0 ** rng.integers(-300, 300, 3000) ** rng.integers(
        0, 2, 3000
    )
    words = [
        f"{value:.{digits}e}"
        for value, digits in zip(values, rng.integers(0, 22, 3000), strict=True)
    ]
    words += ["9007199254740993", "4.9e-324", "1.", ".5", "0.1234567890123456789", "1e22", "1e23"]
    lines = "".join(f" x{j} c {word}\n" for j, word in enumerate(words))
    assert read(f"ROWS\n N c\nCOLUMNS\n{lines}ENDATA").c.tolist() == list(map(float, words))


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_files_that_other_programs_write(suffix, tmp_path):
    from tests.interfaces import test_pulp, test_pyomo

    path = str(tmp_path / f"model{suffix}")
    model = test_pulp.workshop()[0]
    for write, optimum in (
        (highs.given(models.workshop()).writeModel, 36),
        (model.writeLP if suffix == ".lp" else model.writeMPS, 36),  # PuLP drops the constant
        (test_pyomo.workshop().write, 38),
    ):
        write(path)
        assert pdhg.solve(models.read_quietly(path), tol=1e-8).objective == pytest.approx(optimum)
