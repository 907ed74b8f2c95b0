"""Builds and calls overlapped.cu, since CuPy cannot launch one kernel during another's tail."""

import ctypes
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bench.gpu.plan import Plan
from bench.gpu.tools import attempt, is_at_hand
from pdhg.engines.cuda import engine as cuda
from pdhg_kernels.layout import BLENDS, GENERAL

OLDEST = 90  # the first compute capability with programmatic dependent launch


def variants(folder: Path, plan: Plan) -> dict[str, Callable[[Any], Any]]:
    """For each form in C, a function from an engine to what `Bench.time` takes."""
    capability = OLDEST if plan.is_rehearsal else int(cuda.cupy.cuda.Device().compute_capability)
    if capability < OLDEST or not is_at_hand("nvcc"):
        return {}
    source, target = Path(__file__).with_suffix(".cu"), folder / "overlapped.so"
    options = "-O3", f"-arch=sm_{capability}", "-shared", "-Xcompiler", "-fPIC"
    if not attempt("Compiling the forms in C", ["nvcc", *options, "-o", str(target), str(source)]):
        return {}
    library, pointer, number = ctypes.CDLL(str(target)), ctypes.c_void_p, ctypes.c_int
    library.record.argtypes = pointer, pointer, number, ctypes.c_float, ctypes.c_float, number
    library.record.restype, library.replay.argtypes = pointer, (pointer, pointer)
    if plan.is_rehearsal:  # the stand-in runs only the project's own PTX
        return {}
    forms = {"in C": False, "in C, overlapped": True}
    return {name: functools.partial(_graphs, library, flag) for name, flag in forms.items()}


def _graphs(library: Any, overlaps: bool, engine: Any) -> Callable[[int], Callable[[], None]]:
    def words(k: int, axis: Any) -> list[int]:
        """An `Axis` of the C."""
        indices, _, values = axis.entries
        arrays = axis.starts, indices, values, axis.piece_starts, axis.first_pieces, axis.piece_sums
        return [
            *(array.data.ptr for array in (*arrays, axis.singles)),
            *(axis.singles.shape[1], axis.count, axis.classes.first_warp_row),
            *(axis.classes.first_long_row, axis.grid, axis.pieces, engine.scalars[GENERAL + k] > 0),
        ]

    axes = np.array([words(*pair) for pair in enumerate(engine.axes)], np.int64)
    stream, blends = engine.stream.ptr, engine.scalars[BLENDS + 1 : BLENDS + 3]

    def prepare(count: int) -> Callable[[], None]:
        if not (graph := library.record(stream, axes.ctypes.data, overlaps, *blends, count)):
            raise RuntimeError("overlapped.cu could not record its graph")
        return functools.partial(library.replay, graph, stream)

    return prepare
