"""Builds translated PTX with the C compiler, and launches it."""

import ctypes
import functools
import hashlib
import os
import subprocess
from pathlib import Path

import numpy as np

from tests.ptx.translator import Translator

HERE = Path(__file__).parent
FLAGS = "-O1", "-shared", "-fPIC", "-fwrapv", "-fno-strict-aliasing", "-ffp-contract=off"


class KernelFault(Exception):
    """The kernel did something that is an error or undefined on a GPU."""


class Kernel:
    def __init__(self, ptx):
        translator = Translator(ptx)
        self._parameters = list(translator.params.values())
        code = translator.source + (HERE / "runtime.h").read_text()
        library = HERE / "__pycache__" / f"{hashlib.sha256(code.encode()).hexdigest()[:16]}.so"
        if not library.exists():
            library.parent.mkdir(exist_ok=True)
            draft = library.with_suffix(f".{os.getpid()}")
            command = ["cc", *FLAGS, f"-I{HERE}", "-xc", "-", "-o", draft, "-lm"]
            subprocess.run(command, input=translator.source, text=True, check=True)
            draft.replace(library)
        self._launch = ctypes.CDLL(str(library)).launch
        u32, pointer = ctypes.c_uint32, ctypes.c_void_p
        self._launch.argtypes = [u32, u32, pointer, pointer, u32, ctypes.c_int, ctypes.c_uint64]
        self._launch.restype = ctypes.c_char_p

    def bind(self, grid, block, parameters):
        """Freeze a launch. A parameter is a NumPy number, or an array, which gives its address.

        Called with `reverse`, the launch runs blocks, warps and lanes backwards, to expose races.
        """
        if grid < 1 or not 1 <= block <= 1024:
            raise KernelFault(f"invalid launch: grid {grid}, block {block}")
        arrays = [p for p in parameters if isinstance(p, np.ndarray)]
        sizes = [64 if isinstance(p, np.ndarray) else 8 * p.itemsize for p in parameters]
        if sizes != [int(kind[1:]) for kind in self._parameters]:
            raise KernelFault(f"the kernel takes {self._parameters}, but got bits {sizes}")
        words = [
            p.ctypes.data if isinstance(p, np.ndarray) else p.view(f"i{p.itemsize}")
            for p in parameters
        ]
        regions = sorted({(array.ctypes.data, array.nbytes) for array in arrays})
        frozen = np.array(words, np.int64), np.array(regions, np.int64), arrays
        return functools.partial(self._run, grid, block, *frozen)

    def _run(self, grid, block, words, regions, kept_alive, reverse=False):
        addresses = words.ctypes.data, regions.ctypes.data
        if error := self._launch(grid, block, *addresses, len(regions), reverse, 10**9):
            raise KernelFault(error.decode())
