"""Times other forms of the mixed iteration, so that one that wins can be adopted."""

import functools
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import pdhg
from bench.gpu import overlapped, variant_kernels
from bench.gpu.figures import MEDIUM, SMALL, microseconds
from bench.gpu.plan import Plan
from bench.micro import passes
from bench.shared import generated, reporting
from pdhg.engines.cuda import engine as cuda
from pdhg_kernels.cpu.product import DOUBLES
from pdhg_kernels.cpu.storage import kind_of_values
from pdhg_kernels.cuda import build, rows, sweep
from pdhg_kernels.cuda.launches import launches_of
from pdhg_kernels.layout import COLUMNS
from pdhg_kernels.passes.halpern import OFFSET
from pdhg_kernels.program import Program

FORMS = {
    "the solver's": sweep.fused_pass,
    "by fours": variant_kernels.by_fours,
    "fields first": variant_kernels.fields_first,
}
BLOCKS = 8, 6, 4  # on a multiprocessor
ROW_LIMITS = (rows.THREAD_ROW, rows.WARP_ROW), (16, 1024), (32, 256), (8, 256)
ITERATION, COMPARED = Program(*passes.CALLS["mixed"]), 5
Variant = dict[str, Any]  # CuPy's functions, by the names of the kernels that they replace


def compiled(folder: Path, blocks: tuple[int, ...]) -> Iterator[tuple[str, Variant]]:
    capability = int(cuda.cupy.cuda.Device().compute_capability)
    for name, make in FORMS.items():
        kernels = [build.pass_kernel(call.kernel)._replace(make=make) for call in ITERATION.calls]
        sources = [build.to_ptx(k, min(capability, build.NEWEST_PTX), False) for k in kernels]
        for count in blocks:
            variant, spills = {}, False
            for kernel, source in zip(kernels, sources, strict=True):
                ptx = re.sub(r"(?<=\.minnctapersm )\d+", str(count), source)
                cubin, log = build.assemble(ptx, capability, False)
                (path := folder / f"{name}-{count}-{kernel.name}.cubin").write_bytes(cubin)
                path.with_suffix(".ptx").write_text(ptx)
                variant[kernel.name] = cuda.cupy.RawModule(path=str(path)).get_function(kernel.name)
                spills |= bool(re.search(r"\b[1-9]\d* bytes spill", log))
            yield f"{name}, {count}" + " (spills)" * spills, variant


class Bench:
    """A model's engine in mid-run. A variant's time counts only if it agrees with the solver."""

    def __init__(self, p: pdhg.Problem, plan: Plan) -> None:
        self.engine, self._repeats = passes.warmed(cuda.CudaEngine, p, "mixed"), plan.repeats
        self.engine.run(ITERATION)  # which takes the scalars to the device
        with self.engine.stream:
            self._saved = [axis.singles.get() for axis in self.engine.axes]
            self._right = self._after(self.graph_of({}))

    def graph_of(self, variant: Variant) -> Callable[[int], Callable[[], None]]:
        """A function from a number of iterations to a call that launches them."""
        engine = self.engine
        calls = [
            functools.partial(own, (launch.grid,), (launch.block,), launch.words())
            if (own := variant.get(launch.kernel.name))
            else cuda.bound(launch)
            for launch in launches_of(ITERATION, engine.axes, engine.device_scalars)
        ]
        stream = engine.stream
        return lambda count: functools.partial(cuda.capture(calls * count, stream).launch, stream)

    def time(self, prepare: Callable[[int], Callable[[], None]]) -> float | str:
        with self.engine.stream as stream:
            apart = np.linalg.norm(self._after(prepare) - self._right)
            if not apart <= 1e-3 * np.linalg.norm(self._right):
                return "**wrong**"
            return microseconds(prepare(self._repeats), stream, self._repeats)

    def _after(self, prepare: Callable[[int], Callable[[], None]]) -> Any:
        for axis, saved in zip(self.engine.axes, self._saved, strict=True):
            axis.singles.set(saved)
        self.engine.stream.synchronize()
        prepare(COMPARED)()
        return self.engine.axes[COLUMNS].singles[OFFSET].get()


def problems(plan: Plan) -> Iterator[pdhg.Problem]:
    yield plan.network(MEDIUM)
    yield generated.packing(plan.nonzeros // 10)
    yield from (plan.network(share) for share in (SMALL, 1))


def run(plan: Plan) -> None:
    print("\nMicroseconds for a mixed iteration, by its form and the blocks on a multiprocessor.\n")
    with tempfile.TemporaryDirectory() as folder:
        variants = dict(compiled(Path(folder), BLOCKS[: 1 if plan.is_rehearsal else None]))
        in_c = overlapped.variants(Path(folder), plan)

    def by_form(p: pdhg.Problem) -> list[Any]:
        bench = Bench(p, plan)
        forms = [*map(bench.graph_of, variants.values()), *(f(bench.engine) for f in in_c.values())]
        return [p.A.nnz, *map(bench.time, forms)]

    def with_limits(p: pdhg.Problem, limits: tuple[int, int]) -> float | str:
        with mock.patch.multiple(rows, THREAD_ROW=limits[0], WARP_ROW=limits[1]):
            bench = Bench(p, plan)
        return bench.time(bench.graph_of({}))

    table = map(by_form, plan.in_time(problems(plan), 20))
    reporting.print_table(("Nonzeros", *variants, *in_c), table)
    print("\nThe same by the longest rows that a thread and a warp take:")
    reporting.print_table(
        ("Model", *(f"{thread}; {warp}" for thread, warp in ROW_LIMITS)),
        (
            [name, *(with_limits(p, limits) for limits in ROW_LIMITS)]
            for name, p in plan.in_time(plan.problems(), 10)
            if kind_of_values(p.A.data) != DOUBLES
        ),
    )
