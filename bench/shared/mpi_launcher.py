"""Starts MPI jobs that keep to loopback."""

import os
import subprocess
import sys
from pathlib import Path

from bench.shared.reporting import ROOT

# PDHG_OPEN_MPI may name Open MPI 4's launcher, if mpi4py is set to use that library. Version 5's
# does not keep to loopback on a machine that has another interface.
OPEN_MPI = os.environ.get("PDHG_OPEN_MPI")
MPIEXEC = Path(OPEN_MPI or Path(sys.executable).with_name("mpiexec"))
LOOPBACK = ["-launcher", "fork", "-hosts", "127.0.0.1", "-iface", "lo"]
if OPEN_MPI:
    LOOPBACK = "--oversubscribe --bind-to none --mca pml ob1 --mca btl self,vader".split()
    LOOPBACK += "--mca oob_tcp_if_include lo".split()
ENVIRONMENT = {"UCX_TLS": "self,sm", "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}


def job(ranks: int, *arguments: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [MPIEXEC, *LOOPBACK, "-n", str(ranks), sys.executable, "-m", *map(str, arguments)],
        env=os.environ | ENVIRONMENT,
        cwd=ROOT,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=400,
    )
