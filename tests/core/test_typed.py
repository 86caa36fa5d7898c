"""An argument of the wrong type is refused by name, whichever function gets it."""

import importlib
import inspect

import pytest

import warmlp
from tests.public_api import MODULES
from warmlp import InputError, colgen, milp, network, parametric, sddp

LP = warmlp.LinearProgram([1], [[1]], 1)
FUNCTIONS = {
    f"{module}.{name}": value
    for module in MODULES
    if module.split(".")[0] == "warmlp" and "bridges" not in module
    for name in importlib.import_module(module).__all__
    if inspect.isfunction(value := getattr(importlib.import_module(module), name))
    and name != "list_backends"
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_no_public_function_takes_just_anything(name):
    parameters = inspect.signature(FUNCTIONS[name]).parameters.values()
    with pytest.raises(InputError):
        FUNCTIONS[name](*[object() for p in parameters if p.default is p.empty] or [object()])


class Careless:
    def price(self, duals, count):
        return [], 0.0


MASTER = colgen.Master([1], [colgen.Column(0, 1, [1])], 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sddp.train(sddp.Model()), "train: graph must be a PolicyGraph, not a Model"),
        (lambda: milp.bound(LP, milp.solve(LP)), "tree must be a Tree, not a MilpResult"),
        (lambda: milp.write_tree("t", milp.solve(LP).tree), "tree must be a Tree, not 't'"),
        (lambda: milp.solve(LP, options={}), "options must be a MilpOptions, not a dict"),
        (lambda: warmlp.Solver(LP).solve(limits=5), "Solver.solve: limits must be a Limits, not 5"),
        (lambda: warmlp.Solver(LP, warm_start="off"), "must be True or False, not 'off'"),
        (lambda: sddp.Options(warm_start="off"), "Options: warm_start must be True or False"),
        (lambda: network.FlowOptions(warm_start="off"), "warm_start must be True or False"),
        (lambda: sddp.Options(risk=0.5), "risk must be an object with the method adjust or a"),
        (lambda: sddp.Options(stopping=sddp.Stall()), "stopping must be a list"),
        (lambda: sddp.Options(stopping=[sddp.Gap]), "stopping must be a list"),
        (lambda: sddp.Options(checkpoint=True), "must be a string or a path or None, not True"),
        (lambda: warmlp.Limits(stop=True), "stop must be a function"),
        (lambda: network.Network([0], [1], [1], constraints=[[1]]), "a SideConstraints"),
        (lambda: colgen.generate(MASTER, print), "an object with the method price"),
        (lambda: colgen.generate(MASTER, Careless()), "must return a Pricing, not a tuple"),
        (lambda: parametric.ParametricOptions(values="no"), "values must be True or False"),
    ],
)
def test_the_message_says_what_is_wanted(call, message):
    with pytest.raises(InputError, match=message):
        call()
