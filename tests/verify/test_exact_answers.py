"""By default an optimum is exact in every row and column, and the next solve can build on it."""

import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import pdhg
from bench.shared import equivalent_forms, highs, recheck
from pdhg.model.communicator import ALONE
from pdhg.model.minimisation import Model
from pdhg.verify.verifier import Verifier
from tests import families, models, reference
from tests.models import INF

either_presolve = pytest.mark.parametrize("presolve", [True, False])


def shipping(seed, plants=100, shops=400):
    rng = np.random.default_rng(seed)
    demands = rng.integers(10, 100, shops)
    supplies = np.full(plants, demands.sum() // plants + 20)
    A = sp.vstack([sp.kron(sp.eye(plants), np.ones(shops)), sp.hstack([sp.eye(shops)] * plants)])
    sides = np.append(np.full(plants, -INF), demands), np.append(supplies, demands)
    return pdhg.Problem(rng.integers(1, 20, plants * shops), A, *sides)


@either_presolve
@pytest.mark.parametrize("shedding", [1e4, 1e6, 1e10])
def test_load_shedding_leaves_the_merit_order_alone(shedding, presolve):
    demand = np.random.default_rng(1).uniform(20, 130, hours := 500).round(1)
    sizes, costs = np.array([30, 30, 20, 15, 10, INF]), [1, 5, 20, 21, 80, shedding]
    A = sp.kron(sp.eye(hours), np.ones((1, 6)))
    p = pdhg.Problem(np.tile(costs, hours), A, demand, demand, 0, np.tile(sizes, hours))
    right = np.clip(demand[:, None] - np.append(0, sizes[:-1].cumsum()), 0, sizes)
    assert pdhg.solve(p, presolve=presolve).x == pytest.approx(right.ravel(), abs=1e-6)


@either_presolve
@pytest.mark.parametrize("ratio", [1e2, 1e3, 1e4])
def test_the_last_priority_gets_what_is_left(ratio, presolve):
    rows, weights = [[1, 1, 1, 1], [1, 1, 0, 1]], ratio ** np.arange(3.0, -1, -1)
    p = pdhg.Problem(weights, rows, -INF, [210, 160], 0, [80, 60, 50, 30], maximize=True)
    assert pdhg.solve(p, presolve=presolve).x == pytest.approx([80, 60, 50, 20], abs=1e-6)


def test_a_column_that_is_slightly_better_enters():
    p = shipping(0)
    solver = pdhg.Solver(models.changed(p, c=p.c + 5000))
    used = (first := solver.solve()).x.argmax()
    solver.add_columns(p.c[used] + 5000 - 0.002, p.A[:, [used]])
    assert solver.solve().x[-1] >= first.x[used] - 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_an_optimum_can_be_held(seed):
    solver = pdhg.Solver(p := shipping(seed))
    solver.add_rows(p.c, -INF, best := solver.solve().objective)
    solver.update(c=np.random.default_rng(seed).random(len(p.c)))
    second = solver.solve()
    assert second.status == "optimal" and p.c @ second.x == pytest.approx(best, rel=1e-10)


def test_levels_that_are_held_one_after_another_give_fair_shares():
    rng, flows = np.random.default_rng(0), 100
    uses = np.vstack([rng.random((150, 3 * flows)) < 0.03, np.ones(3 * flows)])
    room, paths = np.append(rng.integers(1, 20, 150) * 100.0, 1e5), np.tile(np.eye(flows), 3)

    def shares(linprog):
        level, free = np.zeros(flows), np.ones(flows, bool)
        for _ in range(flows):
            A = np.block([[uses, np.zeros((151, 1))], [-paths, free[:, None]]])
            found = linprog([0] * 3 * flows + [-1], A, np.append(room, -level))
            stuck = free & (abs(found.ineqlin.marginals[151:]) > 1e-6)
            level[stuck], free = -found.fun, free & ~stuck
            if not free.any():
                return level

    assert shares(pdhg.linprog) == pytest.approx(shares(scipy.optimize.linprog), rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_half_of_an_answer_can_be_fixed_and_taken_out_of_the_rows(seed):
    p = shipping(seed)
    first, fixed = pdhg.solve(p), np.random.default_rng(seed).random(len(p.c)) < 0.5
    taken, rest = p.A @ (first.x * fixed), np.flatnonzero(~fixed)
    sides, bounds = (p.row_lower - taken, p.row_upper - taken), (p.lower[rest], p.upper[rest])
    second = pdhg.solve(pdhg.Problem(p.c[rest], p.A[:, rest], *sides, *bounds))
    assert second.objective == pytest.approx(p.c[rest] @ first.x[rest], rel=1e-9)


@pytest.mark.parametrize("unit", [1e9, 1e11])
@pytest.mark.parametrize("seed", range(3))
def test_large_flows_with_sides_of_zero_do_not_stall(seed, unit):
    tails, heads = np.triu_indices(9, 1)
    A, capacities = (
        np.eye(9)[:, heads] - np.eye(9)[:, tails],
        np.random.default_rng(seed).random(36),
    )
    plain, large = (pdhg.Problem(A[0], A[1:-1], 0, 0, 0, k * capacities) for k in (1, unit))
    reference.assert_optimal(large, result := pdhg.solve(large, max_iterations=5000))
    assert result.objective == pytest.approx(unit * pdhg.solve(plain).objective, rel=1e-11)


def test_wealth_that_compounds_does_not_stall():
    """A share swings between 100 and 120 for 200 days, and each trade costs a thousandth."""
    days, prices = 200, sp.diags(np.resize([100.0, 120.0], 200))
    change, each = sp.eye(days) - sp.eye(days, k=-1), sp.eye(days)
    cash, shares = [change, None, 1.001 * prices, -0.999 * prices], [None, change, -each, each]
    stake, last = 1000 * np.eye(1, 2 * days)[0], np.eye(1, 4 * days, days - 1)[0]
    p = pdhg.Problem(last, sp.block_array([cash, shares]), stake, stake, maximize=True)
    reference.assert_optimal(p, result := pdhg.solve(p, max_iterations=400_000))
    assert result.objective == pytest.approx(1000 * (1.2 * 0.999 / 1.001) ** 100, rel=1e-7)


@pytest.mark.parametrize("tol", [1e-13, 1e-16, 1e-300])
def test_a_run_that_is_down_to_rounding_is_optimal(tol):
    p, optimum = models.generated()
    result = pdhg.solve(p, tol=tol, max_iterations=20_000)
    assert result.status == "optimal" and result.objective == pytest.approx(optimum, rel=1e-11)


@np.errstate(all="ignore")
def test_vast_duals_do_not_excuse_a_poor_point_as_their_rounding():
    p = families.transport([1, 1], [1, 1], [1, 2, 2, 1])
    y = 1e20 * np.array([1.0, 1, -1, -1])
    assert (
        not Verifier(Model.of(p), ALONE).assess(np.array([0.0, 1, 1, 0]), y).is_optimal(1e-8, True)
    )


def test_duals_that_tend_to_zero_are_zero():
    p = models.generated()[0]
    result = pdhg.solve(models.changed(p, c=0 * p.c))
    assert result.status == "optimal" and not result.y.any()


@either_presolve
@pytest.mark.parametrize("box", [INF, 1e13])
@pytest.mark.parametrize("large", [1_000_003, 7_380_023, 900_000_011])
def test_a_model_whose_solutions_are_vast_is_not_called_infeasible(large, box, presolve):
    """Whole numbers, with a solution whose terms cancel to a millionth or less."""
    A = np.array([[3, large, 0], [3, large + 2, 0], [2, large * 2 // 3 + 7, 0]])
    a = A @ [26 - large, 3, 0]
    sides = [-INF, a[1], -INF], [a[0], INF, a[2]]
    p = pdhg.Problem([0, 0, 1], A, *sides, [-box, -box, 0], [box, box, 10])
    result = pdhg.solve(p, presolve=presolve, max_iterations=20_000)
    assert result.status in ("optimal", "iteration_limit")


@np.errstate(all="ignore")
def test_a_vast_cycle_does_not_hide_a_ray_s_leftover_as_its_rounding():
    A, vast = np.array([[1.0, 1, -1], [0, 1, -1]]), np.array([1.0, 1e15, 1e15])
    bounded = pdhg.Problem([-1, 0, 0], A, [-INF, 0], [1, INF])
    feasible = pdhg.Problem([0, 0], A.T, [1, 0, 0], INF, [0, -INF], [INF, 0])
    for axis, p in enumerate((bounded, feasible)):
        assert pdhg.solve(p).status == "optimal"
        assert Verifier(Model.of(p), ALONE).prove(axis, vast) is None


@pytest.mark.parametrize("angle", [1e-7, 1e-9, 1e-11])
def test_nearly_parallel_rows_prove_nothing(angle):
    A = np.array([[1, 1], [1, 1 + angle]])
    feasible = pdhg.Problem([0, 0], A, [1, -INF], [INF, 0], -INF)
    for p in feasible, pdhg.Problem([-1, 0], A * [1, -1], 0, 0):
        status = pdhg.solve(p, max_iterations=20_000).status
        assert status in ("optimal", "iteration_limit")


@pytest.mark.parametrize("name", ["pilot4", "perold", "greenbea"])
def test_a_box_far_around_the_solution_costs_little(name):
    p = models.public("netlib", name)
    plain = pdhg.solve(p)
    box = 1e6 * abs(plain.x).mean()
    boxed = pdhg.solve(models.changed(p, lower=p.lower.clip(-box), upper=p.upper.clip(None, box)))
    reference.assert_optimal(p, boxed)
    assert boxed.iterations <= 2 * plain.iterations


def test_the_gap_does_not_hold_the_weight_down_while_rows_stay_broken():
    p = models.public("miplib", "mas74")
    found = highs.solve(p)
    far = equivalent_forms.far_origin(
        equivalent_forms.Solved(p, found.x, found.y), np.random.default_rng(0)
    )
    result = pdhg.solve(far.problem, max_iterations=100_000)
    assert result.status == "optimal" and p.c @ far.back(result.x) == pytest.approx(found.objective)


def test_greenbea_s_objective_has_all_its_digits():
    result = pdhg.solve(models.public("netlib", "greenbea"))
    assert result.objective == pytest.approx(-72555248.1298, rel=1e-10)


def test_the_result_names_its_worst_row_or_column(monkeypatch):
    monkeypatch.setattr(recheck, "FLOOR_SLACK", 1.0)
    q = models.generated()[0]
    names = {"row": [f"r{i}" for i in range(30)], "column": [f"c{j}" for j in range(45)]}
    p, kinds = models.changed(q, row_names=names["row"], col_names=names["column"]), set()
    for limit in 0, 80, 160, 320, 480:
        result = pickle.loads(pickle.dumps(pdhg.solve(p, max_iterations=limit)))
        errors, worst = recheck.entrywise(p, result.x, result.y), result.worst
        own = errors[worst.kind == "column"][worst.index]
        assert own == pytest.approx(np.concatenate(errors).max(), rel=0.05)
        assert worst.name == names[worst.kind][worst.index]
        assert worst.error == pytest.approx(own, rel=0.05)
        kinds.add(worst.kind)
    assert kinds == {"row", "column"} and pdhg.solve(models.infeasible()).worst is None
