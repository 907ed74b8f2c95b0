import mmap
import re

import numpy as np
import pytest
import scipy.sparse as sp

from pdhg.model.matrix import as_csr
from pdhg.rules.formula import formula_of, with_rule
from pdhg_kernels.cpu.storage import kind_of_values
from pdhg_kernels.cpu.team import WORTH_SHARING, Team
from pdhg_kernels.cuda import rows
from pdhg_kernels.cuda.rows import BLOCK, PIECE, THREAD_ROW, WARP, WARP_ROW
from pdhg_kernels.layout import COLUMNS, POINT, PRODUCT, ROWS
from pdhg_kernels.passes import step
from pdhg_kernels.passes.halpern import DIAGONAL
from pdhg_kernels.passes.vectors import multiply
from pdhg_kernels.program import Call, Product, Program
from tests import models, rules
from tests.kernel_checks import CHECKS, PASSES, check_halpern, close
from tests.ptx.kernel import Kernel, KernelFault

pytestmark = pytest.mark.xdist_group("cuda")

EDGES = [n + more for n in (THREAD_ROW, WARP, WARP_ROW, PIECE) for more in (-1, 0, 1)]
LENGTHS = [0, 1, *EDGES, 0, *[3, 5, 40] * 9]
MATRICES = {
    "every class of row": lambda: models.with_lengths(LENGTHS, PIECE + 11),
    "of column, float32": lambda: models.with_lengths(LENGTHS, PIECE + 11, whole=True).T,
}


def make(matrix, fields=DIAGONAL):
    from pdhg.engines.cuda.engine import CudaEngine

    return CudaEngine((as_csr(matrix.tocsc()), as_csr(matrix)), fields, Team(1))


def all_kernels():
    from pdhg_kernels.cuda import build

    products = Product.DOT, Product.ABS, Product.MAX, Product.POWER, Product.SINGLE
    fused = map(build.pass_kernel, PASSES.values())
    solver_s = [*fused, *map(build.piece_kernel, products), build.FINISH_SUMS, build.FILL]
    return list(dict.fromkeys([*solver_s, *step_kernels()]))


def step_kernels():
    """Those that only FusedStep uses."""
    from pdhg_kernels.cuda import build

    own = [kernel for kernel in PASSES.values() if kernel.body.__module__ == step.__name__]
    over_csr = "online_primal", "online_dual", "multiply", "check_rows", "check_columns"
    over_csr += ("lanczos_step",)
    others = build.finishing_kernel(step.end_half), build.GATHER, build.SET_SCALAR
    return [*map(build.pass_kernel, own), *(build.csr_kernel(PASSES[k]) for k in over_csr), *others]


def kernels_with_a_rule():
    from pdhg_kernels.cuda import build

    formula = formula_of(rules.adam, "rule")
    names = "online_primal", "online_dual", "online_update", "gradient_primal", "gradient_dual"
    passes = [with_rule(PASSES[name], formula) for name in names]
    return [*map(build.pass_kernel, passes), *map(build.csr_kernel, passes[:2])]


@pytest.mark.parametrize("capability", [75, 80, 90, 120])
def test_cuda_kernels_fit_their_registers(offline_compiler, capability):
    from pdhg_kernels.cuda.build import cubin_path

    limits = dict.fromkeys(all_kernels(), 64) | dict.fromkeys(kernels_with_a_rule(), 80)
    for kernel, most in limits.items():
        path = cubin_path(kernel, capability)
        report, ptx = (path.with_suffix(suffix).read_text() for suffix in (".log", ".ptx"))
        assert f"'{kernel.name}' for 'sm_{capability}'" in report and "warning" not in report
        assert set(re.findall(r"(\d+) bytes (?:stack|spill)", report)) == {"0"}, report
        assert int(re.search(r"Used (\d+) registers", report)[1]) <= most, report
        if kernel.name.startswith("mixed_") and capability in (80, 90):
            registers = int(re.search(r"Used (\d+) registers", report)[1])
            assert 8 * BLOCK * registers <= 2**16, "eight blocks fit a multiprocessor"
        product = PASSES[kernel.name].product if kernel.name in PASSES else None
        if product not in (None, Product.NONE, Product.SCALAR) or kernel.name.startswith(
            ("csr_", "sum_pieces")
        ):
            assert "ld.global.nc" in ptx
        if kernel.name in ("mixed_primal", "mixed_dual"):
            assert not re.search(r"\b(add|sub|mul|fma|div)\S*\.f64", ptx)
        if kernel.name in ("halpern_primal", "halpern_dual"):
            assert "div." not in ptx
        assert not re.search(r"\b(atom|red)\.", ptx), "an atomic would make sums vary"


@pytest.mark.parametrize("matrix", MATRICES)
def test_every_cuda_kernel_matches_numpy(gpu, matrix, monkeypatch):
    from pdhg.engines.cuda import engine as cuda

    loaded, load = set(), cuda._load
    monkeypatch.setattr(cuda, "_load", lambda kernel, at: loaded.add(kernel) or load(kernel, at))
    for check in CHECKS:
        check(make, models.with_optimum(MATRICES[matrix]())[0])
    assert loaded == {*all_kernels()} - {*step_kernels()}  # test_fused_step.py has the rest


@pytest.mark.parametrize("capability", [86, 89, 100])
def test_cuda_step_kernels_fit_the_cards_between(offline_compiler, capability):
    from pdhg_kernels.cuda import build

    for kernel in *step_kernels(), *kernels_with_a_rule():
        report = build.cubin_path(kernel, capability).with_suffix(".log").read_text()
        assert set(re.findall(r"(\d+) bytes (?:stack|spill)", report)) == {"0"}, report


def test_cuda_sums_do_not_depend_on_the_order_of_threads(stand_in):
    problem, engines = models.with_optimum(MATRICES["every class of row"]())[0], []
    for stand_in.reverse in False, True:
        check_halpern(lambda *given: engines.append(make(*given)) or engines[-1], problem)
    assert engines[0].scalars.tobytes() == engines[1].scalars.tobytes()


@pytest.mark.parametrize("size", [1, BLOCK - 1, BLOCK, BLOCK + 1, BLOCK * BLOCK + PIECE + 1])
def test_cuda_grids_cover_every_size(gpu, size):
    """The last size gives a row more pieces than a warp has lanes, and a sum more than a block."""
    matrix = sp.csr_array(sp.vstack([sp.eye_array(size), np.ones((1, size))]))
    check_halpern(make, models.with_optimum(matrix)[0])


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("values", [1.0, 0.1, 1e40])
def test_cuda_layout_keeps_every_entry_on_any_threads(threads, values):
    """The matrix has several windows and runs, and rows of every class among its short ones."""
    rng = np.random.default_rng(0)
    lengths = rng.permutation([*EDGES * 3, *rng.integers(0, THREAD_ROW, 7 * rows.WINDOW)])
    picked = np.concatenate([np.arange(length) + length % 7 for length in lengths])
    data = values * rng.integers(1, 9, len(picked))
    A = sp.csr_array((data, picked, np.append(0, lengths.cumsum())))
    assert A.nnz > WORTH_SHARING
    matrices = as_csr(A.tocsc()), as_csr(A)
    axes = rows.lay_out(matrices, kind_of_values(A.data), Team(threads))
    for own, other, matrix in (*axes, A.T), (*axes[::-1], A):
        sliced, slices = own.classes.first_warp_row, -(-own.classes.first_warp_row // WARP)
        run = np.arange(len(own.starts) - 1).repeat(np.diff(own.starts))
        slot = np.where(
            run < slices, WARP * run + np.arange(len(run)) % WARP, run - slices + sliced
        )
        used = (stored := own.doubles if len(own.doubles) else own.singles) != 0
        places = own.classes.rows[slot[used]], other.classes.rows[own.indices[used]]
        assert (sp.csr_array((stored[used], places), matrix.shape) != matrix).nnz == 0
        assert np.array_equal(own.singles, stored.astype(np.float32) if values < 1e40 else [])
        assert used.mean() > 0.95, "little padding"


def test_cuda_engine_uploads_no_constant_field(stand_in):
    make(sp.eye_array(4096, format="csr"))
    assert stand_in.counts["upload bytes"] < 2 * 4096 * 9  # an index and a value for each entry


def test_cuda_offsets_reach_past_32_bits(stand_in):
    """The entries sit at the far end of address space that is reserved but never touched."""
    from tests.cuda_stand_in import ndarray

    matrix, gap = models.with_lengths([3, 40, PIECE + 5], PIECE + 9, whole=True), 2**32 + 64
    engine, x = make(matrix), np.arange(PIECE + 9.0)
    axis = engine.axes[ROWS]

    def moved(array):
        flags = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | getattr(mmap, "MAP_NORESERVE", 0x4000)
        wide = np.frombuffer(mmap.mmap(-1, 4 * gap + array.nbytes, flags), array._memory.dtype)
        wide[gap:] = array._memory
        return ndarray(stand_in, wide)

    indices, doubles, singles = axis.entries
    axis.entries = moved(indices), doubles, moved(singles)
    axis.starts._memory += gap
    axis.piece_starts._memory += gap
    engine.put(COLUMNS, POINT, x)
    engine.run(Program(Call(multiply, ROWS, POINT, PRODUCT)))
    close(engine.get(ROWS, PRODUCT), matrix @ x)


def test_cuda_line_information_is_added_on_request(offline_compiler, monkeypatch):
    from pdhg_kernels.cuda import build

    kernel = build.pass_kernel(PASSES["halpern_primal"])
    assert b".debug_line" not in build.cubin_path(kernel, 80).read_bytes()
    monkeypatch.setenv("PDHG_CUDA_LINEINFO", "1")
    path = build.cubin_path(kernel, 80)
    assert b".debug_line" in path.read_bytes()
    assert "halpern.py" in path.with_suffix(".ptx").read_text()


def test_cuda_faults_are_caught_by_the_ptx_runner(stand_in):
    from pdhg_kernels.cuda import build
    from pdhg_kernels.cuda.launches import Launch

    ptx = build.cubin_path(build.FINISH_SUMS, 80).with_suffix(".ptx").read_text()

    def total(ptx, count):
        partial, sums = np.ones((1, 300)), np.zeros(1)
        words = Launch(build.FINISH_SUMS, 1, BLOCK, (partial, sums, count, 0)).words()
        Kernel(ptx).bind(1, BLOCK, words)()
        return sums[0]

    assert total(ptx, 300) == 300
    assert np.isnan(total(re.sub(r"bar(rier)?\.sync.*", "", ptx), 300)), "a missing barrier"
    with pytest.raises(KernelFault, match="out-of-bounds"):
        total(ptx, 301)
