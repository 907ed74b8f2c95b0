import contextlib
import importlib
import inspect
import math
import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
import scipy.sparse as sp

from pdhg.cli import first_run
from pdhg.cli.main import main
from pdhg.report import notices
from pdhg_kernels import cache, catalogue
from pdhg_kernels.jit import code_digest
from pdhg_kernels.layout import COLUMNS, POINT
from pdhg_kernels.program import Call, Program, fused
from tests.kernel_checks import PASSES
from tests.models import ROOT

PROGRAM = """
import numpy as np
from numba.core import event
from pdhg_kernels.cpu.storage import kind_of_values
from pdhg_kernels.cpu.sweep import sweep
from pdhg_kernels.passes.vectors import copy_field
with event.install_recorder("numba:compile") as compiles:
    assert kind_of_values(np.array([0.5])) == 1 and sweep(copy_field).address
print(bool(compiles.buffer))
"""


def start(folder, before="", **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)} | variables
    return subprocess.Popen(
        [sys.executable, "-c", before + PROGRAM], env=environment, stdout=-1, text=True
    )


def compiled(process):
    out = process.communicate()[0]
    assert process.returncode == 0
    return out.strip() == "True"


def test_the_cache_heals_and_is_kept_apart_by_processor(tmp_path):
    assert any([compiled(process) for process in [start(tmp_path) for _ in range(3)]])
    assert not compiled(start(tmp_path))
    for share in 0, 0.5:
        for path in tmp_path.rglob("*.kernel"):
            os.truncate(path, int(share * path.stat().st_size))
        assert compiled(start(tmp_path)) and not compiled(start(tmp_path))
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.kernel")}
    assert compiled(start(tmp_path, NUMBA_CPU_NAME="generic"))
    assert before and all(path.read_bytes() == data for path, data in before.items())


def test_a_numba_without_the_private_names_still_compiles_and_caches(tmp_path):
    renamed = """
from pdhg_kernels import numba_private
numba_private._Cache.load_overload = lambda *_: numba_private.no_such_name
"""
    assert [compiled(start(tmp_path, renamed)) for _ in range(2)] == [True, False]


@pytest.mark.xdist_group("cuda")
def test_the_cuda_cache_heals(offline_compiler):
    from pdhg_kernels.cuda import build

    path = build.cubin_path(build.FINISH_SUMS, 80)
    size = path.stat().st_size
    for suffix in ".cubin", ".ptx":
        os.truncate(path.with_suffix(suffix), 100)
    assert build.cubin_path(build.FINISH_SUMS, 80).stat().st_size == size


def filling_with(value):
    """As when a pass is edited: the same name, another body."""
    names = {"VALUE": value}
    exec("def level(): return VALUE\ndef fill(v, i, product, s, k): v[k, i] = level()", names)
    return fused()(names["fill"])


@pytest.mark.parametrize(
    "device", ["cpu", pytest.param("cuda", marks=pytest.mark.xdist_group("cuda"))]
)
def test_a_pass_of_the_same_name_with_another_body_is_compiled_anew(request, device):
    if device == "cuda":
        request.getfixturevalue("gpu")
    engine = importlib.import_module(f"tests.kernels.test_{device}_kernels").make(
        sp.eye_array(3, format="csr")
    )
    for value in 1.0, 2.0:
        engine.run(Program(Call(filling_with(value), COLUMNS, k=POINT)))
        assert engine.get(COLUMNS, POINT).tolist() == [value] * 3


def test_a_kernel_s_name_does_not_depend_on_where_python_is_installed(monkeypatch):
    """An image may be built in one place and run from another."""
    passes = list(PASSES.values())
    before = list(map(code_digest, passes))
    for module in math, np:
        monkeypatch.setattr(module, "__spec__", None)
        monkeypatch.setattr(module, "__file__", "/elsewhere", raising=False)
    assert list(map(code_digest, passes)) == before


READ_ONLY = """
import errno, tempfile
def refuse(*_, **__):
    raise OSError(errno.EROFS, "Read-only file system")
tempfile.TemporaryFile = refuse
"""


def test_a_cache_that_cannot_be_written_is_still_read(tmp_path):
    """Root can write anywhere, so the probe of the folder is made to fail."""
    assert compiled(start(tmp_path, READ_ONLY)) and not list(tmp_path.rglob("*.kernel"))
    assert compiled(start(tmp_path)) and not compiled(start(tmp_path, READ_ONLY))


def test_the_first_run_s_second_process_takes_modules_of_the_catalogue():
    assert {*first_run.MODULES} <= {name.partition(".")[0] for name in catalogue.for_the_cpu()}


EVERYTHING = """
import pdhg
from numba.core import event
from tests import models
wide = models.generated(200, 3000, 200, resting_columns=0.97)[0]
with event.install_recorder("numba:compile") as compiles:
    for options in {}, {"preconditioner": "factored"}, {"method": "pdlp"}, {"method": "vanilla"}:
        for p in wide, models.workshop(), models.infeasible(), models.unbounded():
            pdhg.solve(p, max_iterations=400, device="cpu", **options)
    pdhg.solve(models.workshop(), vertex=True)
    pdhg.kernels.FusedStep(wide).run(3)
    for name in "model.lp", "model.mps":
        pdhg.write(wide, f"{FOLDER}/{name}"), pdhg.read(f"{FOLDER}/{name}")
print(len(compiles.buffer))
"""


def test_nothing_is_compiled_after_pdhg_compile(tmp_path):
    command = [sys.executable, "-m", "pdhg", "compile", "--gpu", "none"]
    assert "They are in" in subprocess.run(command, check=True, stderr=-1, text=True).stderr
    code = f"{READ_ONLY}FOLDER = {str(tmp_path)!r}{EVERYTHING}"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "0\n"


def test_pdhg_compile_refuses_what_it_cannot_do(capsys, monkeypatch):
    assert main(["compile", "--gpu", "61"]) == 2 and "not '61'" in capsys.readouterr().err
    monkeypatch.setattr(cache, "writable_folder", lambda: None)
    assert main(["compile", "--gpu", "none"]) == 2 and "NUMBA_CACHE_DIR" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the size of a file")
def test_pdhg_compile_reports_a_full_disk(tmp_path):
    def fill_the_disk():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    command = [sys.executable, "-B", "-m", "pdhg", "compile", "--gpu", "none"]
    settings = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "preexec_fn": fill_the_disk}
    done = subprocess.run(command, stderr=-1, text=True, **settings)
    assert done.returncode == 1 and f"could not be stored in {tmp_path}" in done.stderr


def test_the_workers_of_pdhg_compile_end_with_it(tmp_path):
    command = [sys.executable, "-m", "pdhg", "compile", "--gpu", "none"]
    process = psutil.Popen(command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, stderr=-1)
    while process.poll() is None and not list(tmp_path.rglob("*.kernel")):
        time.sleep(0.05)
    workers = process.children()
    process.kill()
    try:
        process.communicate(timeout=60)  # ends once no worker holds the pipe
    finally:
        for worker in workers:
            with contextlib.suppress(psutil.NoSuchProcess):
                worker.kill()
    assert workers


@pytest.mark.xdist_group("cuda")
def test_a_first_gpu_solve_says_once_that_it_is_compiling(stand_in, monkeypatch, tmp_path, capsys):
    from pdhg.engines.cuda import engine
    from pdhg_kernels.cuda import build

    monkeypatch.setattr(cache, "folders", lambda: [tmp_path])
    monkeypatch.setattr(cache, "writable_folder", lambda: tmp_path)
    for expected in 1, 0:  # the second time they are in the cache
        monkeypatch.setattr(notices, "silent", False)
        for kernel in build.FINISH_SUMS, build.GATHER:
            with stand_in.cuda.Stream(non_blocking=True):
                inspect.unwrap(engine._load)(kernel, 0)
        assert capsys.readouterr().err.count("is compiling") == expected


@pytest.mark.xdist_group("cuda")
def test_the_catalogue_has_every_kernel_that_a_gpu_runs(offline_compiler):
    from tests.kernels.test_cuda_kernels import all_kernels

    listed = {name.removesuffix(" for the GPU") for name in catalogue.for_gpus((80,))}
    of_sets = {"mark_columns", "mark_rows", "fold_into_sides"}
    assert listed == {kernel.name for kernel in all_kernels()} - of_sets
