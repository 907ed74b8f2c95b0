"""Files as people slip in them, and as other tools write them."""

import io
import warnings

import pytest

import pdhg
from tests import models


def read(text):
    with warnings.catch_warnings(record=True, action="always") as seen:
        return pdhg.read(io.StringIO(text)), [str(warning.message) for warning in seen]


def with_row(row, rest=""):
    return f"Maximize\n 3 x + 2 y\nSubject To\n c: x + y <= 4\n{row}\n{rest}End\n"


def message_of(text):
    with pytest.raises(pdhg.InputError) as refusal:
        read(text)
    return str(refusal.value)


@pytest.mark.parametrize(
    ("row", "word"),
    [
        *(
            (f" d: {term} + y <= 3", "division")
            for term in ("x/2", "x / 2", "1/2x", "1/2 x", "x/y")
        ),
        *((f" d: {term} <= 3", "brackets") for term in ("2(x+y)", "2 (x + y)", "(x) + y")),
        *((f" d: {term} <= 3", "thousands") for term in ("1,000 x", "1'000x", "1_000x")),
        (" d: x,y <= 3", "lists"),
        (" d: x, y <= 3", "lists"),
        (" d: x + y <= 3;", "semicolons"),
        (" d: x; + y <= 3", "semicolons"),
        (" d: abs(x) <= 3", "functions"),
        (" d: 3·x <= 3", "a term is"),
        (" d: x != 3", "expected|a term is"),
        ("Bounds:\n x >= -3", "no colon"),
        ("Generals:\n x y", "no colon"),
    ],
)
def test_a_slip_is_refused_at_its_line(row, word):
    message = message_of(with_row(row))
    assert "line 5" in message and any(part in message for part in word.split("|"))


@pytest.mark.parametrize(
    "name", ["x(1,2)", "x[1,2]", "a.b", "z_(1,_'a')", "f(a/b)", "p(1)(2)", "q#1", "~r_2", "in/out"]
)
def test_names_that_tools_write_get_no_warning(name):
    p, seen = read(with_row(f" r/1;: {name} + y <= 3"))
    assert p.col_names == ("x", "y", name) and not seen


def test_a_variable_with_only_a_bound_is_named():
    assert "line 7: 'z' is in no row" in read(with_row("", "Bounds\n z <= 1\n"))[1][0]
    assert len(read(with_row(" flow12 <= 1", "Bounds\n flow13 <= 1\n"))[0].c) == 4


@pytest.mark.parametrize("rest", ["Bounds\n windws <= 1\n", "Generals\n Windows\n"])
def test_a_misspelt_variable_is_refused(rest):
    assert "Did you mean 'windows'?" in message_of(with_row(" windows + x >= 1", rest))


@pytest.mark.filterwarnings("error")
def test_a_variable_may_recur_in_a_sum_and_a_bound_may_be_tightened():
    p = pdhg.read(io.StringIO(with_row(" x + x <= 3", "Bounds\n x free\n x <= 9\n x <= 8\n")))
    assert (p.A[1, 0], p.lower[0], p.upper[0]) == (2, -models.INF, 8)


def test_colons_after_keywords_where_no_label_can_stand():
    p, seen = read("Maximize:\n 3 x + 2 y\nSubject To:\n c: x + y <= 4\nBounds\n x <= 1\nEnd:\n")
    assert pdhg.solve(p).objective == pytest.approx(9) and not seen
    assert read("min\n max: x\nst:\n st: x >= 2\nend")[0].row_names == ("st",)


@pytest.mark.parametrize("label", ["1", "1.5", "2nd", "1e5", "7 "])
def test_rows_named_by_numbers(label):
    assert read(with_row(f" {label}: x <= 1"))[0].row_names == ("c", label.strip())


def test_no_objective():
    p, seen = read("\\ nothing to gain\nSubject To\n c: x + y >= 1\nEnd\n")
    assert p.c.tolist() == [0, 0] and not seen and pdhg.solve(p).status == "optimal"


MPS = """NAME
ROWS
 N  gain
{lazy} G  need
 L  room
COLUMNS
    a         gain                 2
              need                 1   room                 1
    b         gain                 3   $ dearer
              need                 1
RHS
              need                 4   room                 3
              gain                 5
ENDATA
"""


@pytest.mark.parametrize("chunk", [30, 1 << 20])
@pytest.mark.parametrize("lazy", ["", "LAZYCONS 3\n"])
def test_blank_names_comments_and_lazy_levels_in_mps(lazy, chunk, monkeypatch):
    monkeypatch.setattr("pdhg.formats.source.CHUNK", chunk)
    p, seen = read(MPS.format(lazy=lazy))
    assert (p.A.toarray().tolist(), p.offset, seen) == ([[1, 1], [1, 0]], -5, [])


def test_a_blank_name_needs_one_above():
    assert "line 7" in message_of(MPS.format(lazy="").replace("    a  ", "       "))


def test_a_lazy_level_in_lp():
    assert read(with_row("Lazy Constraints 1\n 2 x <= 1"))[0].A.toarray()[1].tolist() == [2, 0]


def test_glpk_s_constant():
    p, seen = read("* Problem:    m\n* Class:      LP\n* Rows:       3\n" + MPS.format(lazy=""))
    assert p.offset == 5 and "GLPK" in seen[0]
    marks = "* mine\n\n* Problem: m\n* Class: LP\n* Rows: 3\n*SENSE:Maximize\n"
    assert (p := read(marks + MPS.format(lazy=""))[0]).offset == 5 and p.maximize
    p, seen = read(
        "Minimize\n z: + 2 x\n\\* constant term = -1.5e+02 *\\\nSubject To\n x >= 1\nEnd"
    )
    assert p.offset == -150 and "line 3" in seen[0]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("/* plan */\nmin: 2a + 3b;\nr: a + b >= 4;\n", "lp_solve"),
        ("max: 2a;\n\na <= 4;\nint a;\n", "lp_solve -S1"),
        ("# plan\nvar a >= 0;\nminimize z: 2*a;\ns.t. r: a >= 4;\nend;\n", "glpsol --math"),
        ("set I;\nparam c{I};\n", "AMPL"),
    ],
)
def test_other_languages_are_recognised(text, advice):
    assert advice in message_of(text)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_remarks_above_our_notes_change_nothing(tmp_path, suffix):
    p = pdhg.Problem([1, 1], [[1, 2]], 1, 4, row_names=["r"], col_names=["a b", "c"], relaxed=True)
    pdhg.write(p, path := tmp_path / f"m.{suffix}")
    again, seen = read(("\\ mine\n\n" if suffix == "lp" else "* mine\n\n") * 9 + path.read_text())
    models.assert_same(again, p)
    assert not seen and "relaxation" in pdhg.solve(again).message
