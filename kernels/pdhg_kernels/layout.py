"""Where the passes keep their data.

Each side of the problem (columns, rows) owns one two-dimensional array of float64 with a row per
*field*. One short array of *scalars* is shared by both sides. Iterates are in the user's units.
"""

COLUMNS, ROWS = 0, 1

# Fields of every method.
COST = 0  # columns only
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
WEIGHT = 12  # the movement preconditioner's p or q, times SCALE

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
SQUARES = 17  # AdaGrad's sum of squared gradients
PENDING = 18  # a negative gradient that waits for its step to be accepted
ALL_FIELDS = 19

# Scalars. A name marked "by side" is followed by its twin for the rows.
STEP_SIZE = 0  # by side: η/ω and ηω
EPOCH = 2  # iterations since the restart, when the block began
EXPONENT = 3  # by side: the power in a scaling pass
MEAN_MOVE = 5  # by side: mean scaled movement over the epoch
FLOOR = 7  # the least share of movement that a coordinate is credited with
ETA = 8
OMEGA = 9
TRIALS = 10
ACCEPTED_STEPS = 11
ACCEPTED = 12  # 1 if TRIAL waits to become CURRENT
TRIAL_WEIGHT = 13  # its weight in the average
FIRST_ETA = 14  # η at the first trial of this iteration
TOTAL_WEIGHT = 15
RECORD = 16  # 1 if this trial must leave a gradient in PENDING
LEARN = 17  # 1 if PENDING is to be applied
GRADIENT_FACTOR = 18  # by side: what PENDING is multiplied by
LEARNING_RATE = 20
UPDATE_EVERY = 21  # 0 turns learning off
NORMALIZE = 22
ADAPTIVE = 23  # 0 accepts every step and keeps η
TRIAL_SUMS = 24  # five: ‖Δx‖², ‖g‖², ‖Δy‖², ‖b − Ax‖², ΔyᵀAΔx
MARGIN = 29  # the room, in recent changes, that a resting element needs to be left out
TOLERANCE = 30  # that the screen tests against
PER_ELEMENT = 31  # by side: 1 over the number of elements
SUMS = 33  # from here on, sums that only the driver reads
SCALARS = 96

MAX_SUMS = 8  # that one pass may return

# A bound this far out on its own side is taken for a stand-in for infinity until it is approached.
FAR = 1e12

# The strict criterion's constants, which the screen shares with the host. Allowances are multiples
# of the tolerance. The floor is the share of the mean terms that every row and column may count on.
WORST_ROW_ALLOWANCE, PLATEAU_ALLOWANCE = 100.0, 0.1
ELEMENT_ALLOWANCE, GAP_ALLOWANCE = 20.0, 10.0
TERMS_FLOOR, GAP_FLOOR = 0.01, 0.01
