"""Where the passes keep their data.

Each axis of the problem (columns, rows) owns one two-dimensional array of float64 with a row per
*field*, and one of float32. One short array of *scalars* is shared by both axes.
Iterates are in the user's units.
"""

COLUMNS, ROWS = 0, 1

# Fields of every method.
COST = ANCHOR_ACTIVITY = 0  # c for columns; Ax⁰ for rows, in mixed precision
LOWER = 1
UPPER = 2
SCALE = 3  # static scaling: C for columns, R for rows
STEP = 4  # T or Σ, the static scaling included
ANCHOR = 5  # where the epoch began
CURRENT = 6  # the iterate; Halpern's columns hold the reflection 2x̂ − x instead
POINT = 7  # the point that is tested and returned
PRODUCT = 8  # Aᵀy or Ax at POINT, after a check
MOVE = 9  # the last step
BEST = 10  # the best POINT so far
SCRATCH = 11
MOVEMENT = 12  # the movement preconditioner's p or q, times SCALE

# Further fields of the working set.
EARLIER = 13  # PRODUCT at the check before
MEMBER = 14  # 1 if in the working set
LENGTH = 15  # nonzeros
HALPERN_FIELDS = 16

# In their place, fields of the methods that try a step and then accept or reject it.
TRIAL = 13
TRIAL_PRODUCT = 14  # rows: A times the trial x
HELD = 15  # at CURRENT: c − Aᵀy for columns, Ax for rows
TOTAL = 16  # weighted sum of the epoch's iterates
ALL_FIELDS = 17

# Further fields of the factored steps, on the CPU. Their nodes are the columns and the rows'
# slacks, and they iterate on offsets from the anchor.
CHANGE = 16  # how far PRODUCT has lately changed between two checks
SHAPE = 17  # T before the primal weight; for a row, 1 over its slack's
PRICE = 18  # the multiplier of the node's bound, at ANCHOR
GRADIENT = 19  # at ANCHOR: c − Aᵀy for columns, Ax less the slack for rows
BELOW = 20  # the node's bounds, as offsets
ABOVE = 21
KEPT = 22  # the node's offset after a block
SOLVED = 23  # the diagonal for a factorisation; a solve's right-hand side, and then its solution
SLACK = 24  # at POINT
SLACK_ANCHOR = 25
SLACK_CURRENT = 26
SLACK_STEP = 27
RAW = 28  # y as the iteration has it; at POINT, it is zero unless the slack is on a bound
RAW_ANCHOR = 29
REACH = 30  # Σ Tⱼaⱼ² over all the columns of a row
DAMPING = 31
FACTORED_FIELDS = 32

# The float32 fields. Mixed precision keeps the epoch there, as seen from its anchor.
OFFSET = 0  # CURRENT less ANCHOR
SHIFTED_STEP = 1  # with the step size and the primal weight
SHIFTED_LOWER = 2
SHIFTED_UPPER = 3
SHIFTED_COST = SHIFTED_ZERO = 4  # c − Aᵀy⁰ for columns, −y⁰ for rows
SINGLE_FIELDS = 5

# In their place, the state of the paper's preconditioner.
FIRST_MEMORY = 0  # of the rule; for AdaGrad, the sum of squared gradients
SECOND_MEMORY = 1
PENDING = 2  # a negative gradient that waits for its norm, and for its step to be accepted
SINGLE_SCALE = 3

# Scalars. A name marked "by axis" is followed by its twin for the rows.
_taken = [0]


def _scalar(count: int = 1) -> int:
    _taken[0] += count
    return _taken[0] - count


STEP_SIZE = _scalar(2)  # by axis: η/ω and ηω
GENERAL = _scalar(2)  # by axis: 0 if no column has an upper bound, or all rows are equalities
EXPONENT = _scalar(2)  # by axis: the power in a scaling pass
PRODUCT_WEIGHT, EARLIER_WEIGHT = _scalar(), _scalar()  # in a step of Lanczos's iteration
MEAN_MOVE = _scalar(2)  # by axis: mean scaled movement over a factored epoch
EPOCH_LENGTH = _scalar()
MEMORY = _scalar()  # the share of MOVEMENT that a restart keeps
ETA = _scalar()
OMEGA = _scalar()
TRIALS = _scalar()
ACCEPTED_STEPS = _scalar()
ACCEPTED = _scalar()  # 1 if TRIAL waits to become CURRENT
TRIAL_WEIGHT = _scalar()  # its weight in the average
FIRST_ETA = _scalar()  # η at the first trial of this iteration
TOTAL_WEIGHT = _scalar()
# FusedStep has these two by axis. A trial's halves share the first of each.
RECORD = _scalar(2)  # 1 if the next step must leave a gradient in PENDING
LEARN = _scalar(2)  # 1 if PENDING is to be applied
GRADIENT_FACTOR = _scalar(2)  # by axis: what PENDING is multiplied by
LEARNING_RATE = _scalar()
UPDATE_EVERY = _scalar()  # 0 turns learning off
NORMALIZE = _scalar()
PENDING_RATE = _scalar(2)  # by axis: the learning rate when PENDING was left
HALVES = _scalar(2)  # by axis: how many FusedStep has finished
AVERAGED = _scalar(2)  # by axis: how many of those are in TOTAL
AVERAGING = _scalar()  # 1 if FusedStep keeps TOTAL
SCALED = _scalar()  # 0 if FusedStep's SCALE is 1 throughout
ADAPTIVE = _scalar()  # 0 accepts every step and keeps η
MARGIN = _scalar()  # the room, in recent changes, that a resting element needs to be left out
CHANGE_MEMORY = _scalar()  # the share of CHANGE that outlives a check
NODE_SIZE = _scalar()  # the root mean square of the scaled nodes
FLOOR = _scalar()  # under a node's share of the movement
RIDGE = _scalar()  # the share of REACH that every row is damped by
TOLERANCE = _scalar()  # that the screen tests against
SIZE = _scalar(2)  # by axis: the model's scaled size, in the screen
PER_ELEMENT = _scalar(2)  # by axis: 1 over the number of elements

# Sums that a later pass reads, and which therefore have fixed places.
PRIMAL_DISTANCE, PRIMAL_NORM = _scalar(), _scalar()  # ‖Δx‖² and ‖g‖²
DUAL_DISTANCE, DUAL_NORM, TRIAL_COUPLING = _scalar(), _scalar(), _scalar()  # ‖b − Ax‖², ΔyᵀAΔx
SHARED_SUMS = {
    ("primal_norm",): PRIMAL_NORM,
    ("dual_norm",): DUAL_NORM,
    ("primal_distance", "primal_norm"): PRIMAL_DISTANCE,
    ("dual_distance", "dual_norm", "trial_coupling"): DUAL_DISTANCE,
}
SUMS = _scalar(0)  # from here on, a program places its own
BLENDS = 104  # and from here, Halpern's k/(k + 1) for each iteration of the block, and one more
LONGEST_BLOCK = 240
SCALARS = BLENDS + LONGEST_BLOCK + 1

MAX_SUMS = 8  # that one pass may return

# A bound this far out on its own side is taken for a stand-in for infinity until it is approached.
FAR = 1e12

ROUNDING = 1e-14  # of a sum's terms
