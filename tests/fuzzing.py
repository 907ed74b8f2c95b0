"""Mutates valid files and reads them. For a long run, with bounds checking:

NUMBA_BOUNDSCHECK=1 python -m tests.fuzzing 200000
"""

import collections
import io
import random
import sys

import pdhg
from tests import models
from tests.formats.test_reading import LP, MPS

WORDS = [
    *b"""RHS RANGES BOUNDS ROWS COLUMNS ENDATA OBJSENSE OBJNAME NAME 'MARKER' 'INTORG' N E UP FR BV
    MI $ * \\ : :: <= >= = + - -> [ ] ( ) ^ , . e 1e 1e999 -1e30 1e-999 inf nan 0 free st end bounds
    min bin gen sos ~range0 % %ff""".split(),
    *(b"\n", b" ", b"\t", b"\r", b"\xff", b"\xef\xbb\xbf", b"9" * 400, b"0." + b"3" * 40),
    b"\\ pdhg format 1: names are percent-encoded\n",
    b"\\ pdhg format 1: each variable named ~range... stands for the two sides of its row\n",
]


def samples():
    files = sorted((models.LP_DIR / "formats").glob("*.[lmq]p*"))
    public = [data for path in files if len(data := path.read_bytes()) < 3000]
    return [MPS.encode(), LP.encode()] * (1 + len(public) // 8) + public


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        separator = rng.choice([b"\n", b" ", b""])
        parts = data.split(separator) if separator else [bytes([byte]) for byte in data] or [b""]
        place = rng.randrange(len(parts))
        new = rng.choice([[], [rng.choice(WORDS)], [rng.choice(parts)], [rng.randbytes(1)]])
        parts[place : place + rng.randrange(2)] = new
        data = separator.join(parts)
    return data


def fuzz(count, seed=0):
    """Counts the outcomes. Anything but a valid problem or an InputError is raised."""
    rng, originals, outcomes = random.Random(seed), samples(), collections.Counter()
    for _ in range(count):
        data = mutated(rng.choice(originals), rng)
        try:
            try:
                p = models.read_quietly(io.BytesIO(data))
            except pdhg.InputError as error:
                assert str(error).startswith("<file>") and str(error).isprintable()
                outcomes["refused"] += 1
            else:
                models.assert_same(models.changed(p), p)
                outcomes["read"] += 1
        except Exception as error:
            error.add_note(f"while reading {data!r}")
            raise
    return outcomes


if __name__ == "__main__":
    print(dict(fuzz(int(sys.argv[1]), seed=1)))
