"""Loops of small solves, beside SciPy and highspy. Each round is a hundred solves."""

import pytest

from bench.compare.small import LOOPS, SOLVES


@pytest.mark.parametrize(("group", "name"), [(g, name) for g in LOOPS for name in LOOPS[g]])
def test_loop(measure, group, name):
    peer, loop = next(iter(LOOPS[group].values()))(), LOOPS[group][name]()
    assert loop() == pytest.approx(peer(), rel=1e-6, abs=1e-6)
    measure(f"{SOLVES} solves: {group}", loop)
