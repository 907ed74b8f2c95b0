"""A day of power dispatch, re-solved hour by hour. The dual values are the prices."""

import numpy as np

import pdhg

# Two zones and one line. The wind blows in the north, and most demand is in the south.
NAMES = "wind", "coal", "gas", "peaker", "line"
COSTS = 0, 30, 55, 140, 0  # per MWh
BALANCES = [
    [1, 1, 0, 0, -1],  # north
    [0, 0, 1, 1, 1],  # south
]
COAL, GAS, PEAKER, LINE = 500, 400, 400, 450  # MW

hours = np.arange(24)
load = 0.72 - 0.28 * np.cos((hours - 4) * np.pi / 12)
wind = 420 + 330 * np.cos((hours - 2) * np.pi / 12)

lower = [0, 0, 0, 0, -LINE]
problem = pdhg.Problem(COSTS, BALANCES, 0, 0, lower, row_names=["north", "south"], col_names=NAMES)
solver = pdhg.Solver(problem)

print("hour  demand  line  north price  south price  iterations")
for hour in hours:
    demand = load[hour] * np.array([200, 950])
    solver.update(row_lower=demand, row_upper=demand, upper=[wind[hour], COAL, GAS, PEAKER, LINE])
    result = solver.solve()  # starts from the hour before
    if result.status != "optimal":
        raise SystemExit(result.message)
    north, south = result.dual("north"), result.dual("south")
    print(
        f"{hour:4} {demand.sum():7.0f} {result.value('line'):5.0f} "
        f"{north:z12.2f} {south:z12.2f} {result.iterations:11}"
    )
