import functools

import numpy as np
import pytest
import scipy.sparse as sp

from bench import passes
from bench.iteration import loaded, trial_steps
from pdhg.engines.cpu.engine import CpuEngine
from pdhg_kernels.layout import ALL_FIELDS
from pdhg_kernels.program import Program


@pytest.mark.parametrize("name", passes.PASSES)
def test_cpu_pass(measure, problem, name):
    engine, call = CpuEngine.of(problem.A, ALL_FIELDS, threads=1), passes.call_of(name)
    action = functools.partial(passes.warmed(engine, problem).run, Program(call))
    measure("CPU: one pass", action, passes.bytes_moved(call, engine))


@pytest.mark.parametrize("name", ["Aᵀy", "Ax", "primal", "dual", "iteration"])
def test_scipy(measure, problem, name):
    group = "CPU: one iteration" if name == "iteration" else "CPU: one pass"
    measure(group, passes.unfused_halves(np, sp, problem)[name])


@pytest.mark.parametrize("precision", ["double", "mixed"])
@pytest.mark.parametrize("threads", [1, 2])
def test_cpu_iteration(measure, problem, threads, precision):
    engine = passes.warmed(CpuEngine.of(problem.A, ALL_FIELDS, threads), problem)
    program = Program(*passes.iteration(precision))
    moved = sum(passes.bytes_moved(call, engine) for call in program.calls)
    measure("CPU: one iteration", functools.partial(engine.run, program), moved)
    engine.rest()


@pytest.mark.parametrize("every", [None, 20, 1])
def test_cpu_online_update(measure, problem, every):
    engine = loaded(CpuEngine.of(problem.A, ALL_FIELDS, threads=1), problem)
    measure("CPU: 20 steps of pdlp, by how often it updates", trial_steps(engine, 20, every))
