"""The numbers in a Pyomo expression, and what they were computed from.

An expression never changes, except through its leaves: a parameter gets a value, a named
expression gets a body, or a variable is fixed. So its numbers hold for as long as those stay as
they were.
"""

from operator import is_
from typing import Any

from warmlp.bridges.translation import refusal
from warmlp.core.errors import import_extra

pyo = import_extra("pyomo.environ", "pyomo")
repn = import_extra("pyomo.repn", "pyomo")
nodes = import_extra("pyomo.core.expr", "pyomo")
_PyomoObject = import_extra("pyomo.core.pyomoobject", "pyomo").PyomoObject
_PLAIN = import_extra("pyomo.common.numeric_types", "pyomo").native_types


def _fixed_values(variables: list[Any]) -> list[Any]:
    return [(variable.fixed, variable.fixed and variable.value) for variable in variables]


class Leaves:
    """The parts of some expressions that can change, with the state that they had."""

    __slots__ = (
        "_bodies",
        "_constants",
        "_fixed",
        "_named",
        "_opaque",
        "_parameters",
        "_values",
        "can_change",
        "variables",
    )

    def __init__(self, *expressions: Any) -> None:
        self._named: list[Any] = []
        self._opaque = False
        """Whether some part may change unseen, as an external function may."""
        variables, parameters, waiting = {}, {}, list(expressions)
        for node in waiting:
            if type(node) in _PLAIN:
                continue
            if not isinstance(node, _PyomoObject):
                self._opaque = True
            elif node.is_expression_type():
                waiting += node.args
                if node.is_named_expression_type():
                    self._named.append(node)
                self._opaque |= isinstance(node, nodes.ExternalFunctionExpression)
            elif node.is_variable_type():
                variables[id(node)] = node
            elif isinstance(node, nodes.NumericValue) and not node.is_indexed():
                parameters[id(node)] = node
            else:
                self._opaque = True
        self.variables, self._parameters = list(variables.values()), list(parameters.values())
        self._values = [parameter(False) for parameter in self._parameters]
        self._bodies = [named.expr for named in self._named]
        self._constants: list[Any] = []
        self._fixed: list[Any] = []
        self.can_change = bool(self._opaque or self._parameters or self._named)

    def watch_variables(self) -> None:
        """Count it as a change when a variable is freed or fixed, or a fixed one gets a value."""
        self._constants, self._fixed = self.variables, _fixed_values(self.variables)
        self.can_change = True

    def changed(self) -> bool:
        """Whether any part is no longer as it was."""
        return bool(
            self._opaque
            or [parameter(False) for parameter in self._parameters] != self._values
            or (self._named and not all(map(is_, (n.expr for n in self._named), self._bodies)))
            or (self._constants and _fixed_values(self._constants) != self._fixed)
        )


class LinearForm:
    """A linear expression, as numbers.

    A fixed variable stays a term where the expression is linear in it, so that fixing and freeing
    it changes only its bounds. Where it is not, as in a product, the variable is a constant.
    """

    __slots__ = ("coefficients", "constant", "ids", "leaves")

    def __init__(self, expression: Any, owner: Any) -> None:
        self.leaves = Leaves(expression)
        fixed = [variable for variable in self.leaves.variables if variable.fixed]
        try:
            for variable in fixed:
                variable.fixed = False
            form = repn.generate_standard_repn(expression, quadratic=False)
        finally:
            for variable in fixed:
                variable.fixed = True
        if fixed and not form.is_linear():
            self.leaves.watch_variables()
            form = repn.generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            kind = "quadratic" if expression.polynomial_degree() == 2 else "nonlinear"
            raise refusal(f"{owner.name} is {kind}")
        self.ids, self.coefficients = list(map(id, form.linear_vars)), form.linear_coefs
        self.constant: float = pyo.value(form.constant)


class Row:
    """A constraint as numbers. Its body and its sides are read again only when they change."""

    __slots__ = ("_sides", "body", "constraint", "expression", "lower", "upper")

    def __init__(self, constraint: Any) -> None:
        # A row of a compiled matrix has no expression, and so is read at every solve.
        self.constraint, self.expression = constraint, getattr(constraint, "expr", None)
        lower, body, upper = constraint.to_bounded_expression()
        self.body = LinearForm(body, constraint)
        self._read_sides(lower, upper)

    def _read_sides(self, *sides: Any) -> None:
        lower, upper = (side if type(side) in _PLAIN else pyo.value(side) for side in sides)
        self.lower = None if lower is None else lower - self.body.constant
        self.upper = None if upper is None else upper - self.body.constant
        self._sides = None
        if not _PLAIN.issuperset(map(type, sides)):
            self._sides = Leaves(*sides)
            self._sides.watch_variables()

    def updated(self) -> "Row":
        """This row with its present sides, or a new one if its body has changed."""
        leaves, known = self.body.leaves, self.expression
        replaced = known is None or self.constraint.expr is not known
        if replaced or (leaves.can_change and leaves.changed()):
            return Row(self.constraint)
        if self._sides and self._sides.changed():
            self._read_sides(*self.constraint.to_bounded_expression()[::2])
        return self
