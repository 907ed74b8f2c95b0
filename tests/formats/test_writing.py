import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdhg
from bench.shared import highs
from tests import models
from tests.models import INF, assert_same

either_format = pytest.mark.parametrize("suffix", [".mps", ".lp"])
numbers = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-2, 2)
bounds = st.floats(-1e19, 1e19) | st.sampled_from([0, 1, -1, INF, -INF])
TRICKY = (
    "e1",
    "free",
    "inf",
    "RHS",
    "st",
    "end",
    "obj",
    "~range0",
    "%41",
    "a b",
    "$x",
    "*",
    "",
    "1",
    "(x",
)
names = st.text(max_size=4) | st.sampled_from(TRICKY)


@st.composite
def problems(draw):
    m, n = draw(st.integers(0, 4)), draw(st.integers(0, 4))

    def some(elements, size, **keywords):
        return draw(st.lists(elements, min_size=size, max_size=size, **keywords))

    return pdhg.Problem(
        some(numbers, n),
        np.reshape(some(numbers, m * n), (m, n)),
        *np.sort([some(bounds, m), some(bounds, m)], axis=0),
        some(bounds, n),
        some(bounds, n),
        offset=draw(numbers),
        maximize=draw(st.booleans()),
        integers=some(st.booleans(), n),
        row_names=some(names, m, unique=True),
        col_names=some(names, n, unique=True),
    )


@either_format
@settings(max_examples=300)
@given(problems())
def test_any_model_survives_a_round_trip(tmp_path, suffix, p):
    pdhg.write(p, path := tmp_path / f"model{suffix}")
    assert_same(pdhg.read(path), p)


@either_format
@pytest.mark.parametrize(
    "packing, magic", [(".gz", b"\x1f\x8b"), (".bz2", b"BZh"), (".xz", b"\xfd7z")]
)
def test_compression_follows_the_name(tmp_path, suffix, packing, magic):
    p, _ = models.generated()
    pdhg.write(p, path := tmp_path / f"model{suffix}{packing}")
    assert path.read_bytes().startswith(magic)
    assert_same(pdhg.read(path), p, names=False)


@either_format
@pytest.mark.parametrize("name", ["generated", "forplan", "boeing2", "e226", "capri"])
def test_highs_finds_the_same_optimum_in_what_we_write(tmp_path, suffix, name):
    p = models.generated()[0] if name == "generated" else models.public("netlib", name)
    pdhg.write(p, path := tmp_path / f"model{suffix}")
    found = highs.outcome(highs.loaded(path))
    assert found.status == "optimal"
    assert found.objective == pytest.approx(highs.solve(p).objective, rel=1e-9)


def test_what_cannot_be_written_is_refused_and_nothing_is_lost(tmp_path):
    p, path = models.workshop(), tmp_path / "model.mps"
    path.write_text("precious")
    for problem, target, message in [
        (models.changed(p, row_lower=5), path, "row 'saw'"),
        (models.changed(p, col_names=["a", "b" * 5000]), path, "4096 bytes"),
        (p, tmp_path / "model.txt", "must end in .mps or .lp"),
        (p, tmp_path / "absent" / "model.lp", "cannot be written"),
    ]:
        with pytest.raises(pdhg.InputError, match=message):
            pdhg.write(problem, target)
    assert path.read_text() == "precious" and os.listdir(tmp_path) == ["model.mps"]
