"""Python with the stand-in for a GPU, as in: python -m tests.on_stand_in -m pdhg info"""

import runpy
import sys

from pdhg_kernels.cuda.build import without_a_device
from tests.cuda_stand_in import StandIn, install

if __name__ == "__main__":
    install(stand_in := StandIn())
    stand_in.free = 2**40  # it counts all that was ever allocated
    is_module = sys.argv[1] == "-m"
    sys.argv = sys.argv[1 + is_module :]
    with without_a_device():
        if is_module:
            runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
        else:
            runpy.run_path(sys.argv[0], run_name="__main__")
