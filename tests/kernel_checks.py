"""Holds every pass to the NumPy reference. The CPU and CUDA tests both run these checks.

Each takes `make(matrix, fields)`, which builds an engine, and a problem.
"""

import importlib
import pkgutil

import numpy as np

import pdhg
from pdhg.driver import rays
from pdhg.engines import measures, screen, working_set
from pdhg.engines.base import Marks
from pdhg.engines.check import CHECK, Check
from pdhg.methods import blocks, diagonal, gradient, scaling
from pdhg.methods.epochs import Epoch
from pdhg.model.communicator import Communicator
from pdhg.model.minimisation import Model
from pdhg.model.pausing import finished
from pdhg.model.scales import Scales
from pdhg.verify.criterion import Assessment, MeasuredModel
from pdhg_kernels import layout, passes
from pdhg_kernels.layout import COLUMNS, COMMON, MOVE, POINT, ROWS, SCALE, STEP
from pdhg_kernels.passes.halpern import DIAGONAL
from pdhg_kernels.passes.movement import LEAST_SHARE
from pdhg_kernels.passes.resting import EARLIER, LENGTH, MARGIN, MEMBER, fold_into_sides
from pdhg_kernels.passes.trial import ETA, TRYING
from pdhg_kernels.program import Call, Pass, Program
from tests import reference

PASSES = {
    value.name: value
    for module in pkgutil.iter_modules(passes.__path__)
    for value in vars(importlib.import_module(f"{passes.__name__}.{module.name}")).values()
    if isinstance(value, Pass)
}


def close(actual, expected, rtol=1e-9):
    size = np.max(np.abs(expected), initial=0)
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=rtol * 1e-2 * size)


def prepared(make, p, fields=DIAGONAL):
    """An engine with the problem loaded and scaled, at a random point."""
    engine, rng = make(p.A, fields), np.random.default_rng(1)
    engine.load(Model.of(p))
    scaling.apply_scaling(engine, "ruiz:1,pock-chambolle", None)
    x = np.clip(rng.normal(size=len(p.c)), p.lower, p.upper)
    y = reference.dual_step(p, rng.normal(size=p.A.shape[0]), p.A @ x, 1e-3)
    engine.put_pair(POINT, x, y)
    return engine, x, y


def check_scaling(make, p):
    for text, kinds in {
        "none": [],
        "ruiz:2,l2": ["max", "max", (2, 2)],
        "pock-chambolle:0,pock-chambolle": [(2, 0), (1, 1)],
        "pock-chambolle:2,pock-chambolle:0.7": [(0, 2), (1.3, 0.7)],
    }.items():
        engine = make(p.A, COMMON)
        scaling.apply_scaling(engine, text, None)
        for actual, expected in zip(engine.pair(SCALE), reference.scaling(p.A, kinds), strict=True):
            np.testing.assert_allclose(actual, expected, rtol=1e-11)


def check_norms(make, p):
    engine, _, _ = prepared(make, p)
    C, R = engine.pair(SCALE)
    scaled = R[:, None] * p.A.toarray() * C
    close(measures.largest_entry(engine), abs(scaled).max())
    close(measures.spectral_norm(engine), np.linalg.norm(scaled, 2), 1e-3)


def check_halpern(make, p, passes=blocks.DOUBLE, rtol=1e-9):
    engine, x, y = prepared(make, p)
    diagonal.Diagonal(engine, pdhg.Options())
    T, S = engine.pair(STEP)
    engine.set_by_axis(layout.STEP_SIZE, 0.45, 2.0)
    engine.run(blocks.BEGIN_EPOCH)
    blocks.set_blends(engine, 0, 1)
    engine.run(blocks.FIRST_STEP)
    assert passes is blocks.DOUBLE or blocks.shift_to_anchor(engine, 1.0)
    for done, count in (1, 2), (3, 3):
        blocks.set_blends(engine, done, count)
        sums = engine.run(blocks.block(passes, count))
    point, (dx, dy) = reference.halpern(p, x, y, 0.45 * T, 2.0 * S, 6)
    for actual, expected in zip(
        engine.pair(POINT) + engine.pair(MOVE), (*point, dx, dy), strict=True
    ):
        close(actual, expected, rtol)
    check, expected = sums.gather(Check), reference.measures(p, *point)
    errors = check.errors(MeasuredModel(Model.of(p), Communicator()).norms, p.offset)
    close(errors, [expected[name] for name in errors._fields], rtol)
    close(check.coupling, dy @ (p.A @ dx), rtol)
    close(
        [sums["primal_move"], sums["dual_move"]], [(dx * dx / T).sum(), (dy * dy / S).sum()], rtol
    )
    if passes is blocks.MIXED:  # what rests must come back exactly
        x, y = engine.pair(POINT)
        assert np.array_equal(x == p.lower, point[0] == p.lower)
        assert not y[(point[1] == 0) & (p.row_lower < p.row_upper)].any()


def check_mixed(make, p):
    """Also with the cheaper branches: no upper bounds, and equalities only."""
    sides = p.A @ np.ones(len(p.c))
    for problem in p, pdhg.Problem(p.c, p.A, sides, sides):
        check_halpern(make, problem, blocks.MIXED, 1e-3)


def check_screen(make, p):
    engine, x, y = prepared(make, p)
    measured = MeasuredModel(Model.of(p), Communicator())
    measured.model.matrix.known["scales"] = Scales(*engine.pair(SCALE))
    best = pdhg.solve(p, device="cpu", max_iterations=200, preconditioner="diagonal")
    for point in (x, y), (best.x, best.y), (best.x, 1.01 * best.y):
        engine.put_pair(POINT, *point), engine.run(CHECK)
        host = Assessment(measured, *point).entrywise
        found = screen.screen(engine, measured.usual, tol := host.error or 1e-8)
        for actual, expected in zip(found, (host.error, host.violation), strict=True):
            assert 0.999 * expected <= actual <= 1.3 * expected + 2e-7 * tol


def check_movement(make, p):
    engine, x, y = prepared(make, p)
    metric, (C, R) = diagonal.Diagonal(engine, pdhg.Options()), engine.pair(SCALE)
    rng, shares = np.random.default_rng(2), None
    for length in 40, 80:  # the second epoch shows the memory
        engine.put_pair(POINT, x, y)
        engine.run(blocks.BEGIN_EPOCH)
        dx, dy, *last = (rng.random(len(v)) * (rng.random(len(v)) < 0.5) for v in (x, y, x, y))
        engine.put_pair(POINT, x + C * dx, y - R * dy)
        engine.put(COLUMNS, MOVE, C * last[0] / 50)
        engine.put(ROWS, MOVE, R * last[1] / 50)
        finished(metric.learn(Epoch(metric.policy, 0, False, length)))
        moves = np.hypot(dx, length * last[0] / 50), np.hypot(dy, length * last[1] / 50)
        new = [d / d.mean() + LEAST_SHARE for d in moves]
        shares = [0.4 * a + 0.6 * b for a, b in zip(shares or new, new, strict=True)]
    scaled = R[:, None] * p.A.toarray() * C
    sums = abs(scaled).T @ shares[1], abs(scaled) @ shares[0]
    T, S = (
        share / np.where(total > 0, total, share) for share, total in zip(shares, sums, strict=True)
    )
    close(engine.get(COLUMNS, STEP), T * C * C)
    close(engine.get(ROWS, STEP), S * R * R)
    sizes = np.where((dx == 0) & ((x == p.lower) | (x == p.upper)), 0, x / C + dx)
    expected = dx @ dx, dx @ (dx / T), sizes @ (sizes / T)
    close(measures.distances(engine.run(Program(*measures.OF_EPOCH)))[COLUMNS], expected)
    assert np.linalg.norm(np.sqrt(S)[:, None] * scaled * np.sqrt(T), 2) <= 1 + 1e-12
    for spread in (
        metric.spread,
        measures.spread(engine.run(Program(*measures.OF_EPOCH)), engine),
    ):
        np.testing.assert_allclose(spread(), [np.log10(T).std(), np.log10(S).std()], atol=0.03)


def check_rays(make, p):
    engine, x, y = prepared(make, p)
    C, R = engine.pair(SCALE)
    engine.run(blocks.BEGIN_EPOCH)
    engine.put_pair(POINT, -x, -2 * y)
    engine.put(COLUMNS, MOVE, x[::-1])
    engine.put(ROWS, MOVE, y[::-1])
    found, names = engine.run(rays._SCREEN), ("objective", "terms", "squares", "share", "leftover")
    sums = np.array([[found[kind, name] for name in names] for kind in rays._KINDS])
    for row, ray in zip(sums[:3], (y[::-1], -3 * y, -2 * y), strict=True):
        ray = np.where(np.isfinite(reference.selected(ray, p.row_lower, p.row_upper)), ray, 0)
        terms, g = ray * reference.selected(ray, p.row_lower, p.row_upper), -(p.A.T @ ray)
        bounds = reference.selected(g, p.lower, p.upper)
        held = np.isfinite(bounds)
        left = ((g * C)[~held] ** 2).sum()
        close(
            row,
            [terms.sum(), abs(terms).sum(), ((ray / R) ** 2).sum(), g[held] @ bounds[held], left],
        )
    for row, ray in zip(sums[3:], (x[::-1], -2 * x, -x), strict=True):
        ray = np.where(np.isfinite(reference.selected(-ray, p.lower, p.upper)), 0, ray)
        limited = np.isfinite(reference.selected(-(p.A @ ray), p.row_lower, p.row_upper))
        left = (((p.A @ ray) * R)[limited] ** 2).sum()
        close(row[[0, 1, 2, 4]], [-p.c @ ray, abs(p.c) @ abs(ray), ((ray / C) ** 2).sum(), left])


def check_resting(make, p):
    engine, x, y = prepared(make, p)
    y = y * (np.arange(len(y)) % 3 == 0)
    engine.put_pair(POINT, x, y)
    engine.run(Program(*blocks.BEGIN_EPOCH.calls, *CHECK.calls))
    gradient, activity = p.c - p.A.T @ y, p.A @ x
    rooms = (
        np.select([x == p.lower, x == p.upper], [gradient, -gradient], -abs(gradient)),
        np.where(
            y == 0,
            np.minimum(activity - p.row_lower, p.row_upper - activity),
            -abs(activity - np.where(y > 0, p.row_lower, p.row_upper)),
        ),
    )
    rooms[0][p.lower == p.upper] = np.inf
    for axis, product in enumerate((p.A.T @ y, activity)):
        engine.put(axis, EARLIER, product + 0.1)
        engine.put(axis, MEMBER, np.arange(len(product)) % 2.0)
        engine.put(axis, LENGTH, np.full(len(product), 3.0))
    engine.scalars[MARGIN] = 2.0
    found = engine.run(working_set.MARK)
    for axis, room in enumerate(rooms):
        keep = room < 0.2
        assert np.array_equal(engine.get(axis, layout.SCRATCH), keep * np.where(room < 0, 2, 1))
        sums = found[axis, "missed"], *found.gather(Marks, axis)
        missed = engine.get(axis, STEP) * room.clip(None, 0) ** 2
        close(sums, [missed[::2].sum(), keep.sum(), 3 * keep.sum()])

    engine.put(ROWS, layout.PRODUCT, activity + 0.5)  # the columns left out add 0.5 to each row
    engine.run(Program(Call(fold_into_sides, ROWS, POINT)))
    for field, sides in (layout.LOWER, p.row_lower), (layout.UPPER, p.row_upper):
        np.testing.assert_allclose(engine.get(ROWS, field), sides - 0.5, atol=1e-9)


def check_paper(make, p, normalize=True, every=1, adaptive=True, online="gradient", trials=12):
    """Returns the reference, after the kernels have matched it."""
    engine, x, y = prepared(make, p, TRYING)
    C, R = engine.pair(SCALE)
    scaled, rule = reference.scaled(p, C, R), online if callable(online) else reference.adagrad
    eta, rate = (10.0 if adaptive else 0.8), 0.02  # far too long, so that trials get rejected
    paper = reference.Paper(
        scaled,
        x / C,
        y / R,
        eta,
        1.5,
        rate,
        every,
        normalize,
        adaptive,
        online == "hypergradient",
        rule,
    )
    options = pdhg.Options(
        method="vanilla", online=online, learning_rate=rate, update_every=every, normalize=normalize
    )
    stepper = gradient.Stepper(engine, options, 0, 0, adaptive)
    stepper.reset(eta)
    for _ in range(2):  # the second epoch shows that T and Σ survive a restart
        stepper.begin_epoch(1.5)
        paper.totals, paper.weight = [0, 0], 0
        for _ in range(trials):
            accepted = paper.accepted + finished(stepper.advance(1, gradient.LATEST))[0]
            # Each float32 update is checked and then adopted, as the iteration would magnify its
            # rounding.
            for axis, scale in (COLUMNS, C), (ROWS, R):
                close(learned := engine.get(axis, STEP) / scale**2, paper.metric[axis], 1e-6)
                paper.metric[axis] = learned
            paper.trial()
            assert accepted == paper.accepted
        for axis, scale, point in (COLUMNS, C, paper.x), (ROWS, R, paper.y):
            close(engine.get(axis, POINT), point * scale, 1e-6)
        engine.run(Program(*gradient.AVERAGE))
        for axis, scale in (COLUMNS, C), (ROWS, R):
            close(engine.get(axis, POINT), paper.totals[axis] / paper.weight * scale, 1e-6)
        close(engine.scalars[ETA], paper.eta, 1e-6)
        engine.run(Program(*gradient.LATEST))
    assert all(np.ptp(metric) > 1e-3 for metric in paper.used)
    return paper


def check_hypergradient(make, p):
    check_paper(make, p, adaptive=False, online="hypergradient")


CHECKS = [
    check_scaling,
    check_norms,
    check_halpern,
    check_mixed,
    check_screen,
    check_movement,
    check_rays,
    check_resting,
    check_paper,
    check_hypergradient,
]
