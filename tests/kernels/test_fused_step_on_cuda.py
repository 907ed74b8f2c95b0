"""Streams, graphs and failures. Those with the fixture `gpu` use a real one if there is one."""

import gc
import re
import weakref
from unittest import mock

import numpy as np
import pytest

import pdhg
from examples import fused_step
from pdhg.kernels import FusedStep
from tests import models, rules
from tests.kernels.test_fused_step import PROBLEMS, state_of
from tests.models import ROOT

pytestmark = pytest.mark.xdist_group("cuda")
layouts = pytest.mark.parametrize("layout", ["sliced", "csr"])


def cupy_in_use():
    from pdhg.engines.cuda import engine

    return engine.cupy


@layouts
def test_run_is_one_launch_on_the_current_stream_in_any_order_of_threads(stand_in, layout):
    outcomes, p = set(), PROBLEMS["every kind of row"]()
    for stand_in.reverse in False, True:
        step = FusedStep(p, device="cuda", layout=layout)
        with stand_in.cuda.Stream(non_blocking=True):  # the stand-in checks where a graph goes
            step.run(3)
            before = stand_in.counts.copy()
            step.run(3)
            assert stand_in.counts - before == {"graph launch": 1}
            outcomes.add(np.concatenate(state_of(step)).tobytes())
    assert len(outcomes) == 1


@layouts
def test_reading_and_setting_neither_wait_nor_build(stand_in, layout):
    p = models.generated()[0]
    step = FusedStep(p, device="cuda", layout=layout, average=True, rule=rules.adam)
    step.run(3), step.primal(), step.dual()
    before = stand_in.counts.copy()
    step.eta, step.omega, step.learning_rate, step.update_every = 0.01, 2, 0.1, 7
    step.x, step.y = step.average
    step.T, step.Sigma = np.ones(len(p.c)), step.Sigma
    step.run(3), step.primal(), step.dual()
    assert type(step.T).__module__ == "cupy"
    allowed = {"launch", "graph launch", "allocation", "allocation bytes", "upload", "upload bytes"}
    assert (stand_in.counts - before).keys() == allowed


@layouts
def test_a_graph_of_the_user_s_follows_what_is_set_between_its_launches(gpu, layout):
    p, options = PROBLEMS["every kind of row"](), {"device": "cuda", "layout": layout}
    captured, plain = (FusedStep(p, update_every=2, average=True, **options) for _ in range(2))
    with cupy_in_use().cuda.Stream(non_blocking=True) as stream:
        stream.begin_capture()
        captured.run(2), captured.primal(), captured.dual()
        captured.x, captured.y = means = captured.average
        means = list(map(weakref.ref, means))
        for refused in captured.residuals, captured.copy, lambda: setattr(captured, "x", 0):
            with pytest.raises(pdhg.InputError, match="capturing a graph"):
                refused()
        graph = stream.end_capture()
        for every in 2, 5, 5, 1:
            for step in captured, plain:
                step.eta, step.update_every = step.eta / 2, every
            graph.launch(stream)
            plain.run(3)
            plain.x, plain.y = plain.average
        assert all(mean() is not None for mean in means), "the graph still writes to them"
        assert all(map(np.array_equal, state_of(captured), state_of(plain)))
        assert captured.residuals(*captured.average) == plain.residuals(*plain.average)
        assert state_of(plain)[2].max() > 1.01


@layouts
@pytest.mark.parametrize("copied", [False, True])
def test_a_step_that_is_dropped_on_another_stream_leaves_the_pool_alone(stand_in, layout, copied):
    step = FusedStep(models.generated()[0], device="cuda", layout=layout)
    if copied:
        step = step.copy()
        stand_in.stream.synchronize()
    with stand_in.cuda.Stream(non_blocking=True):
        step.run(2)
    del step
    gc.collect()
    assert not stand_in.counts["reused while busy"]


def test_a_kernel_that_cannot_be_built_is_reported_when_the_step_is_made(stand_in, monkeypatch):
    from pdhg.engines.cuda import engine

    FusedStep(models.workshop(), device="cuda")
    monkeypatch.setattr(engine, "_load", engine._load.__wrapped__)
    monkeypatch.setattr(engine.build, "cubin_path", mock.Mock(side_effect=OSError("disk full")))
    with pytest.raises(pdhg.InputError, match="could not be built"):
        FusedStep(models.workshop(), device="cuda")


@pytest.mark.parametrize("error", ["illegal address", "compiler"])
def test_a_later_failure_is_an_input_error(stand_in, error):
    step = FusedStep(models.workshop(), device="cuda")
    for what in "launch", "graph launch":
        stand_in.fail(what, error)
    for action in step.primal, step.residuals, lambda: step.x, lambda: setattr(step, "eta", 9):
        with pytest.raises(pdhg.InputError, match="the GPU failed"):
            action()
    assert step.eta < 9


def test_the_kernels_that_the_manual_profiles_are_launched(stand_in, monkeypatch):
    from pdhg.engines.cuda import engine

    manual = (ROOT / "docs/kernels.md").read_text()
    commands = re.findall(r"^(?:ncu|nsys profile) .*$", manual, re.M)
    assert len(commands) >= 3
    launched, bound = set(), engine.bound

    def noting(launch):
        call = bound(launch)
        return lambda: launched.add(launch.kernel.name) or call()

    monkeypatch.setattr(engine, "bound", noting)
    for command in commands:
        launched.clear()
        fused_step.main(re.search(r"examples/fused_step\.py (\w+)", command)[1], 300, 1)
        for names in re.findall(r"regex:(\w*)\(([\w|]+)\)", command.replace("'", "")):
            assert {names[0] + end for end in names[1].split("|")} <= launched
        assert "ncu" not in command or ("regex:" in command and "iterate/" in command)


def test_the_manual_s_profiles_ask_for_nothing_that_a_shared_host_denies():
    manual = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))
    commands = re.findall(r"\b(?:ncu -|nsys profile ).*", manual)
    needed = {"ncu": "--clock-control none", "nsy": "--sample=none --cpuctxsw=none"}
    assert len(commands) >= 5 and [c for c in commands if needed[c[:3]] not in c] == []
