"""Models that change shape between solves, and starts from other models' answers."""

import itertools
import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import pdhg
from bench.shared import highs
from tests import models, reference
from tests.models import INF

highspy = pytest.importorskip("highspy")


def changed_at_random(solver, data, rng):
    """Makes one change to the solver, and the same to plain dense arrays."""
    (m, n), count, kind = data["A"].shape, rng.integers(1, 4), rng.integers(5)
    form = rng.choice([np.array, sp.csr_array, sp.csc_matrix])

    def entries(*shape):
        return rng.integers(-4, 5, shape) * (rng.random(shape) < 0.6) * 1.0

    def append(**vectors):
        data.update({k: np.append(data[k], np.broadcast_to(v, count)) for k, v in vectors.items()})

    if kind == 0:
        A, c, upper = entries(m, count), rng.normal(size=count), rng.choice([3, 8, INF], count)
        solver.add_columns(c, form(A), upper=upper)
        data["A"] = np.hstack([data["A"], A])
        append(c=c, lower=0, upper=upper)
    elif kind == 1:
        A, lower, upper = entries(count, n), rng.choice([-INF, -6, 0]), rng.uniform(0, 9, count)
        solver.add_rows(form(A), lower, upper)
        data["A"] = np.vstack([data["A"], A])
        append(row_lower=lower, row_upper=upper)
    elif kind == 2 and n > 1:
        solver.remove_columns([j := rng.integers(n)])
        data.update({k: np.delete(data[k], j, -1) for k in ("A", "c", "lower", "upper")})
    elif kind == 3 and m > 1:
        solver.remove_rows(np.arange(m) == (i := rng.integers(m)))
        data.update({k: np.delete(data[k], i, 0) for k in ("A", "row_lower", "row_upper")})
    else:
        data["c"] = data["c"] + 0.3 * rng.normal(size=n)
        solver.update(c=data["c"])


@pytest.mark.parametrize("first", range(0, 500, 125))
def test_after_any_changes_the_answer_is_that_of_highs(first):
    for seed in range(first, first + 125):
        rng = np.random.default_rng(seed)
        p = models.changed(models.generated(5, 8, 4, seed)[0], maximize=seed % 5 == 0)
        data = {k: getattr(p, k) for k in ("c", "row_lower", "row_upper", "lower", "upper")}
        data["A"], solver = p.A.toarray(), pdhg.Solver(p, tol=1e-8, vertex=seed % 2 == 1)
        solver.solve()
        for _ in range(3):
            for _ in range(rng.integers(1, 4)):
                changed_at_random(solver, data, rng)
            result, fresh = (
                solver.solve(),
                pdhg.Problem(**data, offset=p.offset, maximize=p.maximize),
            )
            judge = highs.given(fresh)
            judge.setOptionValue("presolve", "off")
            expected = highs.outcome(judge)
            assert result.status == expected.status, seed
            if result.status == "optimal":
                best = judge.getObjectiveValue()
                assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-6), seed
                assert (result.basis is not None) == (seed % 2 == 1)


def named(rows=30, columns=45):
    p, _ = models.generated(rows, columns)
    row_names, col_names = [f"r{i}" for i in range(rows)], [f"x{j}" for j in range(columns)]
    return models.changed(p, row_names=row_names, col_names=col_names)


@pytest.mark.parametrize("vertex", [False, True])
def test_what_does_not_move_the_optimum_costs_no_iterations(vertex):
    solver = pdhg.Solver(named(), tol=1e-6, criterion="pdlp", vertex=vertex)
    first = solver.solve(tol=1e-9)
    solver.add_rows(np.ones(45), -INF, first.x.sum() + 1, "slack")
    solver.add_columns(1e3, np.ones(31), names=["dear"])
    assert solver.solve().iterations == 0
    solver.remove_rows("slack"), solver.remove_columns(["dear"])
    assert solver.solve().iterations == 0 and solver.problem.row_names == named().row_names


def test_labels_place_the_entries():
    pd = pytest.importorskip("pandas")
    solver = pdhg.Solver(named(3, 6))
    entries = pd.DataFrame({"a": [3, 1, 2], "b": [6, 4, 5]}, ["r2", "r0", "r1"])
    solver.add_columns(pd.Series({"b": 8, "a": 7}), entries)
    p = solver.problem
    assert p.col_names[6:] == ("a", "b") and list(p.c[6:]) == [7, 8]
    assert p.A[:, 6:].toarray().tolist() == [[1, 4], [2, 5], [3, 6]]
    solver.add_rows(pd.Series(range(8), p.col_names[::-1]), 0, 1)
    assert solver.problem.A[[3]].toarray().tolist() == [list(range(8))[::-1]]
    assert solver.problem.row_names[3] == "R4"


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        ("add_columns", (1, np.ones((2, 1))), "has 3 rows"),
        ("add_columns", ([1, 2], np.ones((3, 1))), "c has"),
        ("add_columns", (np.nan, np.ones(3)), r"c\[0\]|c is"),
        ("add_columns", (1, np.ones(3), 0, 1, ["x2"]), "'x2'"),
        ("add_rows", ([1, 2, 3, np.inf, 5, 6, 7], 0, 1), r"A\[0, 3\]"),
        ("add_rows", (np.ones((2, 7)), 0, 1, ["a", "a"]), "'a'"),
        ("remove_rows", (["r0", "r9"],), r"which\[1\].*'r9'"),
        ("remove_columns", ([0, 7],), r"which\[1\] is 7"),
        ("remove_columns", ([True, False],), "the mask has 2"),
    ],
)
def test_a_bad_call_changes_nothing(call, arguments, message):
    solver, twin = pdhg.Solver(named(3, 6)), pdhg.Solver(named(3, 6))
    for each in solver, twin:
        each.add_columns(1, [1, 2, 3])
    with pytest.raises(pdhg.InputError, match=message):
        getattr(solver, call)(*arguments)
    assert pickle.dumps(solver.problem) == pickle.dumps(twin.problem)


def test_additions_are_joined_once_and_survive_a_pickle(monkeypatch):
    solver, joins, joined = pdhg.Solver(named()), [], pdhg.solver.reshaping.Additions.joined
    monkeypatch.setattr(
        "pdhg.solver.reshaping.Additions.joined", lambda s: joins.append(1) or joined(s)
    )
    for k in range(50):
        solver.add_columns(1, np.ones(30 + k), upper=1)
        solver.add_rows(np.ones(46 + k), -INF, 1e4)
    assert pickle.loads(pickle.dumps(solver)).problem.A.shape == (80, 95) and joins == [1]


def test_options_hold_for_one_solve():
    solver = pdhg.Solver(p := named())
    assert solver.solve(max_iterations=1).status == "iteration_limit"
    assert solver.solve().status == "optimal"
    reference.assert_optimal(p, solver.solve(tol=1e-9, method="pdlp"), 1e-9)
    assert solver.solve(vertex=True).basis is not None and solver.solve().basis is None
    assert solver.solve(warm_start=None).iterations > 0
    with pytest.raises(pdhg.InputError, match="tol"):
        solver.solve(toll=1e-6)


@pytest.mark.parametrize("vertex", [False, True])
@pytest.mark.parametrize("source", ["object", "ours.bas", "highs.bas"])
def test_a_basis_is_a_start(source, vertex, tmp_path):
    best, start = pdhg.solve(p := named(), vertex=True), tmp_path / source
    if source == "object":
        start = best.basis
    elif source == "ours.bas":
        pdhg.write_solution(best, start)
    else:
        pdhg.write(p, tmp_path / "model.mps")
        other = highspy.Highs()
        other.readModel(str(tmp_path / "model.mps")), other.run(), other.writeBasis(str(start))
    result = pdhg.solve(p, warm_start=start, vertex=vertex)
    assert result.iterations == 0 and result.objective == pytest.approx(best.objective)


@pytest.mark.filterwarnings("ignore:.*has no value")
@pytest.mark.parametrize("source", ["result", "answer.sol", "answer.json"])
def test_another_model_s_answer_is_matched_by_name(source, tmp_path, capsys):
    start = best = pdhg.solve(p := named(), tol=1e-9)
    if source != "result":
        pdhg.write_solution(best, start := tmp_path / source)
    other = pdhg.Problem(
        np.append(1e3, p.c[::-1]),
        np.c_[np.ones(30), p.A.toarray()[::-1, ::-1]],
        p.row_lower[::-1],
        p.row_upper[::-1],
        np.append(0, p.lower[::-1]),
        np.append(1, p.upper[::-1]),
        row_names=p.row_names[::-1],
        col_names=("new", *p.col_names[::-1]),
    )
    assert pdhg.solve(other, warm_start=start, verbose=True, criterion="pdlp").iterations == 0
    assert "45 of 46 columns and 30 of 30 rows" in "".join(capsys.readouterr())


@pytest.mark.parametrize("form", ["coo", "csr", "csc", "dense"])
@pytest.mark.parametrize("kind", ["rows", "columns"])
def test_the_caller_may_reuse_the_arrays_of_an_addition(kind, form):
    solver, index = pdhg.Solver(pdhg.Problem(np.ones(3), np.eye(3), 0, 1)), np.zeros(1, np.int32)
    for k in range(3):
        block = sp.coo_array(([2.0], (np.zeros(1, np.int32), index + k)), (1, 3))
        block, side = block if kind == "rows" else block.T, np.ones(1)
        block = block.toarray() if form == "dense" else block.asformat(form)
        solver.add_rows(block, 0, side) if kind == "rows" else solver.add_columns(side, block)
        held = [block] if form == "dense" else [block.data, *getattr(block, "coords", ())]
        for array in *held, side, getattr(block, "indices", side):
            array[...] = 0
    A = solver.problem.A.toarray()
    assert np.array_equal(A[3:] if kind == "rows" else A[:, 3:], 2 * np.eye(3))
    assert (solver.problem.row_upper if kind == "rows" else solver.problem.c).all()


@pytest.mark.parametrize(
    "block, message",
    [
        (sp.coo_array(([1e308, 1e308], ([0, 0], [1, 1])), (1, 2)), r"A\[0, 1\] is inf"),
        (sp.csr_array(([1e308, 1e308], [1, 1], [0, 2]), (1, 2)), r"A\[0, 1\] is inf"),
        (sp.coo_array((2**31 + 5, 2)), r"below 2\^31"),
        (sp.coo_array((2**31 - 66, 2)), r"below 2\^31"),
    ],
)
def test_an_addition_that_a_problem_would_refuse_is_refused_at_once(block, message):
    solver = pdhg.Solver(models.workshop())
    with pytest.raises(pdhg.InputError, match=message):
        solver.add_rows(block, [0], [1])
    assert solver.solve().objective == pytest.approx(36)


def test_default_names_are_not_sought_from_the_beginning_each_time(monkeypatch):
    solver = pdhg.Solver(pdhg.Problem([1], np.ones((400, 1)), 0, 1))
    solver.add_rows([1], 0, 1, "last")
    solver.remove_rows(slice(200))
    tried, count = [], itertools.count
    monkeypatch.setattr(itertools, "count", lambda k: (tried.append(n) or n for n in count(k)))
    for _ in range(200):
        solver.add_rows([1], 0, 1)
    monkeypatch.undo()
    assert len(tried) < 1000 and len(set(solver.problem.row_names)) == 401
