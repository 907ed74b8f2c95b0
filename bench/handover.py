"""The time to take a linopy model of a million nonzeros, beside linopy's own hand-over to HiGHS."""

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from bench import common
from pdhg.interfaces._linopy_model import translate


def main() -> None:
    model, axes = linopy.Model(), [pd.RangeIndex(710, name=name) for name in "ij"]
    flows = model.add_variables(0, coords=axes)
    model.add_constraints(flows.sum("i") >= 1)
    model.add_constraints(flows.sum("j") <= 2)
    costs = xr.DataArray(np.random.default_rng(0).random((710, 710)), axes)
    model.add_objective((costs * flows).sum())
    ours, theirs = common.fastest([lambda: translate(model, False), model.to_highspy], 3)
    print(f"{translate(model, False)[0]}: {ours:.2f} s, and to HiGHS {theirs:.2f} s")


if __name__ == "__main__":
    main()
