"""The process of one stage: python -m bench.gpu.stage NAME PLAN."""

import importlib
import json
import sys
import time
import warnings

from bench.gpu.plan import Plan
from bench.shared import reporting
from pdhg.engines.cuda.availability import require_gpu
from pdhg.errors import InputError

if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    began, plan = time.perf_counter(), Plan(*json.loads(sys.argv[2]))
    try:
        require_gpu()
    except InputError as error:
        sys.exit(f"\n{error}")
    from pdhg.engines.cuda.engine import device_name

    print(f"{device_name()}, with ", end="")
    reporting.print_hardware()
    if plan.is_rehearsal:
        print("**A rehearsal: the kernels ran on the CPU, so no time here says anything.**")
    importlib.import_module(f"bench.gpu.{sys.argv[1]}").run(plan)
    print(f"\nThis took {time.perf_counter() - began:.0f} s.")
