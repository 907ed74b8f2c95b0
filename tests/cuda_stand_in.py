"""Stands in for CuPy's memory, launches and graph replay, and refuses what a device refuses.

A kernel is the PTX that its cubin was assembled from, run by `tests.ptx`.
"""

import collections
import contextlib
import functools
import os
import weakref
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from tests.ptx.kernel import Kernel


class DeviceError(AssertionError):
    """A misuse, which the engine must not take for a failure of the device."""


def real_error(name):
    from cupy.cuda import driver, memory, runtime

    return {
        "runtime out of memory": lambda: runtime.CUDARuntimeError(2),
        "pool out of memory": lambda: memory.OutOfMemoryError(1 << 30, 0),
        "illegal address": lambda: runtime.CUDARuntimeError(700),
        "not initialised": lambda: runtime.CUDARuntimeError(3),
        # Its constructor asks the driver for the text.
        "driver out of memory": lambda: driver.CUDADriverError.__new__(
            driver.CUDADriverError, "CUDA_ERROR_OUT_OF_MEMORY: out of memory"
        ),
    }[name]()


class StandIn:
    """Has the part of the `cupy` module's interface that the engine uses."""

    def __init__(self):
        self.reset()
        runtime = SimpleNamespace(
            memGetInfo=lambda: (self.free, self.free),
            runtimeGetVersion=lambda: 13000,
            getDeviceProperties=lambda _: {"name": b"Stand-in"},
        )
        self.cuda = SimpleNamespace(
            Device=Device,
            Stream=functools.partial(Stream, self),
            runtime=runtime,
            get_current_stream=lambda: self.stream,
        )

    def reset(self):
        self.free, self.reverse, self.stream, self.capturing = 2**30, False, None, False
        self.counts, self.process = collections.Counter(), os.getpid()
        self.faults = {}  # for a kind of work: how much of it succeeds, and the error after that
        self.uploads = []  # that have not yet read their sources

    def fail(self, what, error, after=0):
        self.faults[what] = self.counts[what] + after, error

    def attempt(self, what):
        if os.getpid() != self.process:
            raise real_error("not initialised")
        if what in self.faults and self.counts[what] >= self.faults[what][0]:
            raise real_error(self.faults[what][1])

    def wait(self):
        uploads, self.uploads = self.uploads, []
        for source, snapshot in uploads:
            if source() is None or source().tobytes() != snapshot:
                raise DeviceError("an upload's source was freed or changed before it was read")

    def enqueue(self, what, size=0):
        """Note work that needs the engine's stream and that cannot be captured."""
        if self.capturing:
            raise DeviceError(f"{what} during capture")
        if self.stream is None:
            raise DeviceError(
                f"{what} on the default stream, which is not ordered with the kernels"
            )
        self.attempt(what)
        if what in ("synchronisation", "download"):
            self.wait()
        self.counts.update({what: 1, f"{what} bytes": size})

    def zeros(self, shape, dtype=np.float64):
        return self._allocate(np.zeros(shape, dtype))

    def asarray(self, host):
        self.enqueue("upload", host.nbytes)
        return self._allocate(host.copy())

    def _allocate(self, memory):
        self.enqueue("allocation", memory.nbytes)
        if self.counts["allocation bytes"] > self.free:
            raise real_error("pool out of memory")
        return ndarray(self, memory)

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0)

    def RawModule(self, *, path):
        self.enqueue("module load")
        assert Path(path).read_bytes().startswith(b"\x7fELF")
        ptx = Path(path).with_suffix(".ptx").read_text()

        def get_function(name):
            assert f".entry {name}(" in ptx
            return functools.partial(self._launch, Kernel(ptx))

        return SimpleNamespace(get_function=get_function)

    def _launch(self, kernel, grid, block, arguments):
        if not self.capturing or self.stream is None or self.stream.recorded is None:
            raise DeviceError("a launch outside a graph")
        if not all(isinstance(argument, ndarray | np.int64 | np.float64) for argument in arguments):
            raise DeviceError("a kernel was given host memory")
        parameters = [a._memory if isinstance(a, ndarray) else a for a in arguments]
        self.stream.recorded.append(kernel.bind(*grid, *block, parameters))


class Device(contextlib.nullcontext):
    id, compute_capability = 0, "80"


class Stream:
    def __init__(self, gpu, *, non_blocking):
        gpu.attempt("stream")
        gpu.counts["stream"] += 1
        self._gpu, self.recorded, self._outer = gpu, None, []

    def __enter__(self):
        self._outer.append(self._gpu.stream)
        self._gpu.stream = self

    def __exit__(self, *_):
        self._gpu.stream = self._outer.pop()

    def synchronize(self):
        with self:
            self._gpu.enqueue("synchronisation")

    def begin_capture(self):
        self._gpu.enqueue("capture")
        self._gpu.capturing, self.recorded = True, []

    def end_capture(self):
        launches, self.recorded, self._gpu.capturing = self.recorded, None, False
        self._gpu.enqueue("instantiation")

        def launch(stream):
            assert stream is self._gpu.stream
            self._gpu.enqueue("graph launch")
            for run in launches:
                run(self._gpu.reverse)

        return SimpleNamespace(launch=launch)


class ndarray:
    """Device memory: the host can take views of it and copy it, and nothing else."""

    __module__ = "cupy"

    def __init__(self, gpu, memory):
        self._gpu, self._memory = gpu, memory
        self.shape, self.strides = memory.shape, memory.strides
        self.itemsize, self.nbytes = memory.itemsize, memory.nbytes

    def __getitem__(self, key):
        view = self._memory[key]
        if not isinstance(view, np.ndarray) or view.base is None or not view.flags.c_contiguous:
            self._refuse()
        return ndarray(self._gpu, view)

    def set(self, host):
        assert (host.shape, host.dtype) == (self.shape, self._memory.dtype)
        self._gpu.enqueue("upload", self.nbytes)
        self._gpu.uploads.append((weakref.ref(host), host.tobytes()))
        self._memory[...] = host

    def get(self, out=None):
        self._gpu.enqueue("download", self.nbytes)
        if out is None:
            return self._memory.copy()
        out[...] = self._memory
        return out

    def take(self, indices):
        return self._gpu._allocate(self._memory[indices._memory])

    def copy(self):
        return self._gpu._allocate(self._memory.copy())

    def _refuse(self, *_, **__):
        raise DeviceError("the host touched device memory")

    __array__ = __float__ = __bool__ = __iter__ = __setitem__ = _refuse
