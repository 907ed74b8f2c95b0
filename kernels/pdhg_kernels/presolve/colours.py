"""Colour refinement: two nodes keep one colour while they have like entries in like neighbours.

A colour is a hash. Terms are added as integers, so their order does not matter.
"""

from typing import Any

from pdhg_kernels.jit import ConstInts, ConstLongs, Longs, at, inline, kernel


@inline
def _mixed(colour: Any, bits: Any) -> Any:
    """The finaliser of SplitMix64 (Steele, Lea and Flood), on both."""
    word = at(colour) + at(bits) + at(0x9E3779B97F4A7C15)
    word = (word ^ word >> at(30)) * at(0xBF58476D1CE4E5B9)
    word = (word ^ word >> at(27)) * at(0x94D049BB133111EB)
    return word ^ word >> at(31)


@kernel
def tint(colours: Longs, bits: ConstLongs) -> None:
    for i in range(len(colours)):
        colours[i] = _mixed(colours[i], bits[i])


@kernel
def refine(
    starts: ConstLongs,
    indices: ConstInts,
    bits: ConstLongs,
    rows: Longs,
    columns: ConstLongs,
    sums: Longs,
) -> None:
    """Recolour some rows by their columns, and add to each column's sum what its rows say."""
    for i in range(len(rows)):
        total = at(0)
        for k in range(starts[i], starts[i + 1]):
            total += _mixed(columns[at(indices[at(k)])], bits[at(k)])
        rows[i] = colour = _mixed(rows[i], total)
        for k in range(starts[i], starts[i + 1]):
            j = at(indices[at(k)])
            sums[j] = at(sums[j]) + _mixed(colour, bits[at(k)])
