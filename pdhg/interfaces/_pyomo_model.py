"""A Pyomo model or block as a Problem, for both of Pyomo's solver interfaces."""

from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.repn import generate_standard_repn

from pdhg.errors import InputError
from pdhg.interfaces import _common
from pdhg.model.lazy_names import LazyNames
from pdhg.problem import Problem
from pdhg.result import Result

_LINEAR_PARTS = {
    *(pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Suffix),
    *(pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.BuildAction, pyo.BuildCheck, pyo.ExternalFunction),
}


class Translation(NamedTuple):
    problem: Problem
    variables: list[Any]
    rows: list[Any]

    def solve(self, options: dict[str, Any], warm: bool, log: Any = None) -> Result:
        options = dict(options)
        if warm:
            options["warm_start"] = [v.value or 0.0 for v in self.variables], None
        return _common.solve_logged(self.problem, options, log)

    def clear(self, model: Any) -> None:
        """Clear an earlier solve's values, lest they be taken for those of one that failed."""
        for variable in self.variables:
            variable.set_value(None)
        for _, suffix in active_import_suffix_generator(model):
            for component in *self.variables, *self.rows:
                suffix.pop(component, None)


def translate(model: Any) -> Translation:
    if not hasattr(model, "collect_ctypes") or not hasattr(model, "is_constructed"):
        raise InputError(f"expected a Pyomo model or block, not {type(model).__name__}")
    if not model.is_constructed():
        raise InputError("this model is abstract: solve model.create_instance(data) instead")
    for kind in model.collect_ctypes(active=True) - _LINEAR_PARTS:
        if hasattr(component := next(model.component_objects(kind, active=True)), "deactivate"):
            raise InputError(
                f"'{component.name}' is a {kind.__name__}, not part of a linear program"
            )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"the model has {len(objectives)} active objectives; keep one")
    rows = model.component_data_objects(pyo.Constraint, active=True)
    rows = [row for row in rows if row.lb is not None or row.ub is not None]
    columns = ComponentMap()

    def linear(owner: Any, expression: Any) -> tuple[list[tuple[int, float]], float]:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise InputError(f"'{owner.name}' is not linear")
        places = [columns.setdefault(v, len(columns)) for v in form.linear_vars]
        return list(zip(places, form.linear_coefs, strict=True)), form.constant

    costs, offset = linear(objectives[0], objectives[0].expr) if objectives else ([], 0.0)
    bodies = [linear(row, row.body) for row in rows]
    sides = (
        (row.lb if row.lb is None else row.lb - shift, row.ub if row.ub is None else row.ub - shift)
        for row, (_, shift) in zip(rows, bodies, strict=True)
    )
    problem = Problem(
        _common.matrix_of([costs], len(columns)).toarray()[0],
        _common.matrix_of((terms for terms, _ in bodies), len(columns)),
        *_common.bounds_of(sides),
        *_common.bounds_of(v.bounds for v in columns),
        offset=offset,
        maximize=any(objective.sense == pyo.maximize for objective in objectives),
        integers=[not v.is_continuous() for v in columns],
    )
    variables = list(columns)
    return Translation(_common.named(problem, _names(rows), _names(variables)), variables, rows)


def _names(components: list[Any]) -> LazyNames:
    return LazyNames(len(components), lambda k: components[k].name)
