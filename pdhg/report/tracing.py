"""Names the phases of a solve for Nsight, once the CUDA extra's `nvtx` package is in use."""

import contextlib
import sys
from typing import Any


def traced(phase: str) -> contextlib.AbstractContextManager[Any]:
    nvtx = sys.modules.get("nvtx")
    return contextlib.nullcontext() if nvtx is None else nvtx.annotate(phase, domain="pdhg")
