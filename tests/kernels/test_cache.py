import importlib
import os
import subprocess
import sys
import types

import pytest
import scipy.sparse as sp

from pdhg_kernels.layout import COLUMNS, POINT
from pdhg_kernels.program import Call, Program, fused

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


def start(cache, before="", **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | variables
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


def filling_with(value, spelling):
    """As when a user edits a copy of a pass: the same name, another body."""
    names = {"VALUE": value, "settings": types.ModuleType("settings")}
    names["settings"].VALUE = value
    exec(f"def level(): return {spelling}\ndef fill(v, i, product, s, k): v[k, i] = level()", names)
    return fused()(names["fill"])


@pytest.mark.parametrize(
    "device", ["cpu", pytest.param("cuda", marks=pytest.mark.xdist_group("cuda"))]
)
@pytest.mark.parametrize("spelling", ["VALUE", "settings.VALUE"])
def test_a_pass_of_the_same_name_with_another_body_is_compiled_anew(request, device, spelling):
    if device == "cuda":
        request.getfixturevalue("gpu")
    engine = importlib.import_module(f"tests.kernels.test_{device}_kernels").make(
        sp.eye_array(3, format="csr")
    )
    for value in 1.0, 2.0:
        engine.run(Program(Call(filling_with(value, spelling), COLUMNS, k=POINT)))
        assert engine.get(COLUMNS, POINT).tolist() == [value] * 3
