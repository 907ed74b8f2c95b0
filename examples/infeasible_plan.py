"""Finds the mistake in a production plan that cannot be met."""

import numpy as np
import scipy.sparse as sp

import pdhg

WEEKS = 12
demand, capacity = np.full(WEEKS, 80.0), np.full(WEEKS, 100.0)
capacity[7] = 10  # a slip of the keyboard, which a store of 50 cannot make up for

# What is made and what was stored, less what is stored now, covers the week's demand.
eye = sp.eye_array(WEEKS)
plan = pdhg.Problem(
    c=np.append(np.full(WEEKS, 5.0), np.ones(WEEKS)),
    A=sp.hstack([eye, sp.eye_array(WEEKS, k=-1) - eye]),
    row_lower=demand,
    row_upper=demand,
    upper=np.append(capacity, np.full(WEEKS, 50.0)),
    row_names=[f"demand[{week}]" for week in range(WEEKS)],
    col_names=[f"{kind}[{week}]" for kind in ("make", "store") for week in range(WEEKS)],
)
result = pdhg.solve(plan)
print(result.status)
conflict = pdhg.find_conflict(plan, result)
print(conflict)
