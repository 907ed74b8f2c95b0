import functools
import os
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import scipy.sparse as sp

from pdhg.engines.cpu.engine import CpuEngine
from pdhg.methods import blocks
from pdhg.model.matrix import as_csr
from pdhg_kernels.cpu.packing import LONG_ROW, PIECE, WINDOW
from pdhg_kernels.cpu.team import WORTH_SHARING, Team, _Mailbox
from pdhg_kernels.factored.steps import FACTORED
from pdhg_kernels.layout import COLUMNS, POINT, PRODUCT, ROWS, STEP_SIZE
from pdhg_kernels.passes.halpern import DIAGONAL
from pdhg_kernels.passes.trial import TRIAL, TRYING
from pdhg_kernels.passes.vectors import measure_epoch, multiply
from pdhg_kernels.program import Call, Program
from tests import models
from tests.kernel_checks import CHECKS, close, prepared

LENGTHS = [
    0,
    1,
    7,
    8,
    9,
    LONG_ROW,
    LONG_ROW + 1,
    0,
    PIECE,
    PIECE + 1,
    2 * PIECE + 3,
    *[3, 5, 40] * 9,
]
MATRICES = {
    "short": lambda: models.with_lengths([0, *range(12), 5, 5], 21),
    "long rows": lambda: models.with_lengths(LENGTHS, 2 * PIECE + 11),
    "long columns, float32": lambda: models.with_lengths(LENGTHS, 2 * PIECE + 11, whole=True).T,
}


def make(matrix, fields=DIAGONAL):
    return CpuEngine.of((as_csr(matrix.tocsc()), as_csr(matrix)), fields, Team(1))


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("matrix", MATRICES)
def test_pass_matches_numpy(check, matrix):
    check(make, models.with_optimum(MATRICES[matrix]())[0])


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("columns", [2**16 - 8, 2**16, 2**16 + 1])
def test_every_storage_format_multiplies(columns, whole):
    matrix = models.with_lengths([columns, 5000, *np.arange(WINDOW + 99) % 7], columns, whole=whole)
    engine, rng = make(matrix), np.random.default_rng(0)
    x, y = rng.normal(size=columns), rng.normal(size=matrix.shape[0])
    engine.put_pair(POINT, x, y)
    engine.run(Program(*(Call(multiply, axis, POINT, PRODUCT) for axis in (COLUMNS, ROWS))))
    close(engine.get(ROWS, PRODUCT), matrix @ x)
    close(engine.get(COLUMNS, PRODUCT), matrix.T @ y)


@pytest.mark.parametrize("factor", [1, 200, 0.1, 1e-40])
def test_every_kind_of_value_is_stored_exactly(factor):
    values = factor * np.arange(1.0, 100)
    engine = make(sp.diags_array(values, format="csr"))
    engine.put(COLUMNS, POINT, np.ones(99))
    engine.run(Program(Call(multiply, ROWS, POINT, PRODUCT)))
    assert np.array_equal(engine.get(ROWS, PRODUCT), values)
    assert engine.fits_single == (factor > 1e-30)


@pytest.mark.parametrize("absent", [(), (1, 4)], ids=["all at work", "two never get a core"])
def test_bits_do_not_depend_on_the_thread_count(absent, monkeypatch):
    serve = _Mailbox.serve
    monkeypatch.setattr(_Mailbox, "serve", lambda box, share: share in absent or serve(box, share))
    problem, _ = models.with_optimum(models.with_lengths([4000, 300, *[9] * 3000], 5000))
    outcomes = set()
    for threads in 1, 2, 3, 7:
        engine, _, _ = prepared(make, problem)
        engine.team, engine.threads = Team(threads), threads
        engine.set_by_axis(STEP_SIZE, 1e-3, 1e-3)
        engine.run(blocks.BEGIN_EPOCH)
        for done, passes in (0, blocks.DOUBLE), (10, blocks.MIXED):
            assert blocks.shift_to_anchor(engine, 1.0)
            blocks.set_blends(engine, done, 10)
            engine.run(blocks.block(passes, 10))
        engine.rest()
        outcomes.add(np.concatenate([*engine.pair(POINT), engine.scalars]).tobytes())
    assert len(outcomes) == 1


def test_kernels_are_right_without_wide_vectors(tmp_path):
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", "-q", __file__, "-k", "matches_numpy or storage"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_a_program_refuses_two_sums_of_one_name():
    calls = [Call(measure_epoch, axis) for axis in (COLUMNS, ROWS)]
    with pytest.raises(ValueError, match="two calls sum 'squares'"):
        Program(*calls)
    labelled = Program(*(call._replace(label=call.axis) for call in calls * 2))
    assert len(set(labelled.places.values())) == 10


@pytest.mark.parametrize("threads", [1, 3])
def test_shared_jobs_are_each_done_once_and_their_faults_come_back(threads):
    done, team = [], Team(threads)
    team.outcomes(WORTH_SHARING, *(functools.partial(done.append, k) for k in range(100)))
    assert sorted(done) == list(range(100))
    with pytest.raises(ZeroDivisionError):
        team.outcomes(WORTH_SHARING, lambda: time.sleep(0.01), *[lambda: 1 / 0] * 2)
    assert not any(thread.name == "pdhg-helper" for thread in threading.enumerate())


def test_a_pass_that_names_a_field_its_engine_lacks_is_refused():
    matrix = sp.eye_array(3, format="csr")
    make(matrix, DIAGONAL).run(blocks.block(blocks.MIXED, 2))
    for fields in FACTORED, TRYING:  # both have rows of these numbers, with other meanings
        with pytest.raises(LookupError, match="mixed_primal needs a field"):
            make(matrix, fields).run(blocks.block(blocks.MIXED, 2))
    for call in Call(multiply, ROWS, TRIAL, PRODUCT), Call(multiply, ROWS, POINT, TRIAL):
        with pytest.raises(LookupError, match="waits to be accepted"):
            make(matrix, DIAGONAL).run(Program(call))
