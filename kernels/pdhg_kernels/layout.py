"""The fields that every engine holds. A kind of steps declares its others beside its passes.

Each axis of the problem (columns, rows) owns a table of float64 with a row per *field*, and one of
float32. One short array of *scalars* is shared by both axes. Iterates are in the user's units.
"""

from pdhg_kernels.fields import Fields

AXES = COLUMNS, ROWS = 0, 1

COMMON = Fields()
COST = COMMON.vector("c")
LOWER = COMMON.vector("the lower bound or side")
UPPER = COMMON.vector("the upper bound or side")
# Passes divide by these two, in the padding as well.
SCALE = COMMON.vector("the static scaling: C for columns, R for rows", initial=1.0)
STEP = COMMON.vector("T or Σ before the primal weight, the static scaling included", initial=1.0)
ANCHOR = COMMON.vector("where the epoch began")
CURRENT = COMMON.vector("the iterate; Halpern's columns hold the reflection 2x̂ − x instead")
POINT = COMMON.vector("the point that is tested and returned")
PRODUCT = COMMON.vector("Aᵀy or Ax at POINT, after a check")
MOVE = COMMON.vector("the last step")
BEST = COMMON.vector("the best POINT so far")
SCRATCH = COMMON.vector("what one pass leaves for the next")

STEP_SIZE = COMMON.scalar("η/ω and ηω", by_axis=True)
GENERAL = COMMON.scalar("0 if the bounds or sides allow a cheaper formula", by_axis=True)
EXPONENT = COMMON.scalar("the power in a scaling pass", by_axis=True)
PRODUCT_WEIGHT = COMMON.scalar("of the product, in a step of Lanczos's iteration")
EARLIER_WEIGHT = COMMON.scalar("of the earlier vector, in that step")
TOLERANCE = COMMON.scalar("that the screen tests against")
SIZE = COMMON.scalar("the model's scaled size, in the screen", by_axis=True)

SUMS = 48  # from this scalar on, a program places its sums
BLENDS = 104  # and from here, Halpern's k/(k + 1) for each iteration of the block, and one more
LONGEST_BLOCK = 240
SCALARS = BLENDS + LONGEST_BLOCK + 1

MAX_SUMS = 8  # that one pass may return

# A bound this far out on its own side is taken for a stand-in for infinity until it is approached.
FAR = 1e12

ROUNDING = 1e-14  # of a sum's terms
