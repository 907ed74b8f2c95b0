import functools
import inspect
import math
import os
import pickle
import random
import subprocess
import sys

import numba
import numpy as np
import pytest

import pdhg
from pdhg.kernels import FusedStep, adagrad, sqrt
from pdhg.rules.formula import formula_of
from tests import models, reference, rules
from tests.kernel_checks import check_paper
from tests.kernels import test_cpu_kernels, test_cuda_kernels


def branching(metric, descent, rate):
    grown = metric + rate
    return grown if descent > 0 else metric  # here


def with_max(metric, descent, rate):
    return max(metric, descent)  # here


def root(value):
    return math.sqrt(value)  # here


def through_a_helper(metric, descent, rate):
    return metric + root(descent * descent)


def over_the_vector(metric, descent, rate):
    return metric + descent / np.linalg.norm(descent)  # here


def with_a_table(metric, descent, rate):
    return metric + descent * np.ones(3)  # here


def printing(metric, descent, rate):
    print(descent)  # here
    return metric


def misspelt(metric, descent, rate):
    return metric + rat * descent  # noqa: F821  # here


def forgetful(metric, descent, rate, mean):  # here
    return metric + rate * mean


def silent(metric, descent, rate):  # here
    pass


def three_memories(metric, descent, rate, a, b, c):  # here
    return metric, a, b, c


def noisy(metric, descent, rate):  # here
    return metric + random.random()


def unguarded(metric, descent, rate, squares):  # here
    return metric + descent / sqrt(squares + descent**2), squares


@pytest.mark.parametrize(
    ("rule", "why"),
    [
        (branching, "branches on a value"),
        (with_max, "min and max"),
        (through_a_helper, "the module math"),
        (over_the_vector, "no norm"),
        (with_a_table, "ndarray where one number belongs"),
        (printing, "cannot print"),
        (misspelt, "NameError"),
        (forgetful, "call for 2 in return, not 1"),
        (silent, "NoneType"),
        (three_memories, "6 arguments"),
        (noisy, "something else each time"),
        (unguarded, "gives nan"),
    ],
)
def test_a_rule_that_cannot_be_compiled_is_told_its_line(rule, why):
    lines, first = inspect.getsourcelines(root if rule is through_a_helper else rule)
    line = first + next(k for k, text in enumerate(lines) if "# here" in text)
    message = rf"cannot be compiled: .*test_rules.py, line {line} .*{why}.*It may use.*where"
    with pytest.raises(pdhg.InputError, match=f"rule {message}"):
        FusedStep(models.workshop(), rule=rule)
    with pytest.raises(pdhg.InputError, match=f"online {message}"):
        pdhg.Solver(models.workshop(), method="pdlp", online=rule)


def test_the_same_arithmetic_is_one_formula_however_it_is_wrapped():
    def in_place(metric, descent, rate, mean, decay=0.9):
        before = metric
        mean *= decay
        metric += 1
        return [before + rate * (mean := mean + descent), mean]

    class Momentum:
        def __call__(self, metric, descent, rate, mean):
            return rules.momentum(metric, descent, rate, mean)

    expected = formula_of(rules.momentum, "rule")
    for rule in (
        Momentum(),
        numba.njit(rules.momentum),
        lambda a, b, c, d: rules.momentum(a, b, c, d),
    ):
        assert formula_of(rule, "rule") == expected
    found = []
    for rule in rules.momentum, functools.partial(in_place, decay=0.5):
        (step := FusedStep(models.workshop(), rule=rule)).run(20)
        found.append(step.T)
    assert np.array_equal(*found) and found[0].min() > 1


def test_only_a_rule_that_rests_may_skip_a_descent_of_zero():
    def resting(metric, descent, rate):
        factor = np.where(descent > 0, 1.2, 1) + ((descent > 0) - (descent < 0)) / 9
        factor *= np.where(descent > 0, metric * np.exp(rate * descent), metric - descent)
        return factor

    found = rules.own_adagrad, resting, rules.momentum, rules.adam, lambda t, d, a: t + a
    assert [formula_of(rule, "rule").rests for rule in found] == [True, True, False, False, False]


def test_the_floor_and_the_ceiling_follow_the_rule():
    for factor, limit in (-1.0, 1e-8), (1e30, 1e100):
        p = pdhg.Problem([1, 1], [[1, 1]], -np.inf, 1)  # at its optimum from the start
        step = FusedStep(p, rule=lambda metric, descent, rate, by=factor: by * metric)
        step.run(20)
        assert [*step.T, *step.Sigma] == [limit] * 3 and step.residuals().gap == 0


def test_adagrad_runs_on_arrays_and_as_a_user_s_rule():
    given = np.random.default_rng(0).random((4, 5))
    np.testing.assert_allclose(adagrad(*given), reference.adagrad(*given), rtol=1e-15)
    p = models.generated()[0]
    built_in, own = (FusedStep(p, 0.1, rule=rule) for rule in (adagrad, rules.own_adagrad))
    built_in.run(200), own.run(200)
    np.testing.assert_allclose(own.T, built_in.T, rtol=1e-5)
    assert pdhg.Options(method="pdlp", online=adagrad).online == "gradient"


PROGRAM = """
import sys, pdhg
from numba.core import event
pdhg.kernels.FusedStep(p := pdhg.Problem([1], [[1]], 1, 2)).run(1)
GAIN = float(sys.argv[1])
step = pdhg.kernels.FusedStep(p, rule=lambda metric, descent, rate: GAIN * metric)
with event.install_recorder("numba:compile") as compiles:
    step.primal()
print(bool(compiles.buffer), step.T[0] == GAIN)
"""


def test_a_rule_is_cached_by_its_code_and_its_constants():
    first, second = (str(2 + int.from_bytes(os.urandom(4)) / 2**32) for _ in range(2))
    outputs = [
        subprocess.check_output([sys.executable, "-c", PROGRAM, gain], text=True)
        for gain in (first, first, second)
    ]
    assert outputs == ["True True\n", "False True\n", "True True\n"]


@pytest.mark.parametrize("adaptive", [True, False])
@pytest.mark.parametrize(
    "device", ["cpu", pytest.param("cuda", marks=pytest.mark.xdist_group("cuda"))]
)
def test_the_solver_s_steps_follow_a_rule(request, device, adaptive):
    if device == "cuda":
        request.getfixturevalue("gpu")
    make = (test_cuda_kernels if device == "cuda" else test_cpu_kernels).make
    check_paper(make, models.generated()[0], every=2, adaptive=adaptive, online=rules.adam)


@pytest.mark.parametrize("method", ["pdlp", "vanilla"])
def test_a_solve_with_a_rule(method, capsys):
    p, options = models.generated()[0], {"method": method, "presolve": False}
    solver = pdhg.Solver(p, online=rules.momentum, learning_rate=0.3, verbose=True, **options)
    result = pickle.loads(pickle.dumps(solver)).solve()
    reference.assert_optimal(p, result)
    assert "online preconditioner momentum" in capsys.readouterr().err
    other = pdhg.solve(p, learning_rate=1e-2, **options)
    assert result.primal_steps.max() > 1.0001
    assert not np.allclose(result.primal_steps, other.primal_steps, rtol=1e-3)
    frozen = solver.solve(online=rules.adam, learning_rate=0, warm_start=None)
    np.testing.assert_allclose(frozen.primal_steps, 1)


def test_the_default_method_takes_no_rule():
    with pytest.raises(pdhg.InputError, match="'momentum' needs method='pdlp' or 'vanilla'"):
        pdhg.solve(models.workshop(), online=rules.momentum)
