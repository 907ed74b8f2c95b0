"""Files that are made to exhaust a reader are refused, under a cap on memory and on time."""

import gzip
import os
import re
import subprocess
import sys

import pytest

ROWS = b"NAME\nROWS\n N o\n L r\nCOLUMNS\n"
NESTED = b"".join(b" + x%d" % k + b"(" * 2000 + b")" * 2000 for k in range(2000))
# Each file's start, what follows it how many times, whether it is compressed, and the refusal.
FILES = {
    "line.mps": (ROWS + b" x", b" r 1", 1 << 25, True, "line is longer|expands"),
    "plain-line.mps": (ROWS + b" x", b" r 1", 1 << 22, False, "line is longer"),
    "lines.mps": (ROWS, b" x r 1\n", 1 << 24, True, "expands"),
    "terms.lp": (b"min\n", b"+x\n", 1 << 25, True, "expands"),
    "plain-line.lp": (b"min\n", b"+x", 1 << 23, False, "line is longer"),
    "digits.lp": (b"\\* constant term = ", b"1", 1 << 21, False, "begins with Minimize"),
    "nested.lp": (b"min\n" + NESTED, b"", 0, False, "no brackets"),
    "remarks.lp": (b"", b"\\ \n \n", 1 << 19, False, "begins with Minimize"),
    "lines.sol": (b"", b"x 1\n", 1 << 25, True, "given twice"),
    "blank.sol": (b"", b"\n", 1 << 27, True, "expands"),
    "names.sol": (
        b"".join(b"set_XXXX%d 1 \n" % k for k in range(40)),
        b"",
        0,
        False,
        "no variable",
    ),
    "lists.json": (b'{"x": [', b"[],", 1 << 25, True, "expands"),
    "cells.csv": (b"kind,name,value,dual\n", b",", 1 << 27, True, "expands"),
    "lines.bas": (b"NAME\n", b" LL x\n", 1 << 24, True, "given twice"),
}
READER = """
import resource, sys, psutil, pdhg
p = pdhg.Problem([1], [[1]], 1, 2, col_names=["x"])
most = psutil.Process().memory_info().vms + (1 << 30)
resource.setrlimit(resource.RLIMIT_AS, (most, most))
for path in sys.argv[1:]:
    try:
        pdhg.read(path) if path.endswith(("mps", "lp")) else pdhg.Solver(p, warm_start=path)
    except pdhg.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_each_is_refused(tmp_path):
    for name, (start, unit, count, compressed, _) in FILES.items():
        part = gzip.compress(unit * (count // 32)) * 32 if compressed else unit * count
        (tmp_path / name).write_bytes((gzip.compress(start) if compressed else start) + part)
    done = subprocess.run(
        [sys.executable, "-c", READER, *FILES],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "utf-8"},
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    for (name, (*_, cause)), message in zip(FILES.items(), done.stdout.splitlines(), strict=True):
        assert message.startswith(name) and re.search(cause, message)
