"""A small model in each text format, with how to read it in Python and on the command line."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import warmlp
from warmlp import colgen, sddp
from warmlp.models.routing import FIELDS
from warmlp.network import read_flow
from warmlp.parametric import read_direction

MPS = """NAME          BLEND
OBJSENSE
    MAX
ROWS
 N  profit
 L  cap
 G  crème
 E  tie
COLUMNS
    x         profit    3.5            cap       1
    x         tie       1
    MARKER    'MARKER'  'INTORG'
    y         profit    2              cap       1
    y         crème     1
    MARKER    'MARKER'  'INTEND'
    z         profit    -0.25          tie       -1
RHS
    rhs       cap       4.5            crème     1
RANGES
    rng       crème     2
BOUNDS
 UP bnd       x         3
 PL bnd       y
 FR bnd       z
ENDATA
"""
LP = """Maximize
 profit: 3.5 x + 2 y - 0.25 z
Subject To
 cap: x + y <= 4.5
 crème: 1 <= y <= 3
 tie: x - z = 0
Bounds
 x <= 3
 z free
General
 y
End
"""
MPS_BASIS = "NAME BLEND\n XU y         cap\n XL z         tie\n UL x\nENDATA\n"
HIGHS_BASIS = (
    "HiGHS_basis_file v2\nValid\n# Columns 3\nx 2\ny 1\nz 1\n# Rows 3\ncap 2\ncrème 1\ntie 0\n"
)
DIRECTION = "row,column,value\ncrème,x,0.5\ncap,RHS,2\nobjective,y,-1.5\n"
DIMACS = "p min 3 3\nn 1 4\nn 3 -4\na 1 2 0 3 1.5\na 2 3 1 9 1\na 1 3 0 9 5\n"
FLOW = {
    "arcs.csv": "tail,head,cost,capacity,name\nmill,dépôt,1.5,8,\nmill,shop,6,,road\n"
    "mill,shop,4,2000,rail\ndépôt,shop,1,10,\n",
    "nodes.csv": "node,supply,demand\nmill,12.5,\ndépôt,,\nshop,,10\n",
    "constraints.csv": "constraint,arc,tail,head,variable,coefficient,type,rhs\n"
    "fuel,,dépôt,shop,,2.5,<=,10\nfuel,rail,,,,1,,\nfuel,,,,extra,-1,,\n",
    "variables.csv": "variable,cost,upper\nextra,0.5,2\n",
}

COLGEN = {
    "csp": "3\n10\n6 2\n4 2\n5 2\n",
    "vrptw": "TINY\n\nVEHICLE\nNUMBER CAPACITY\n2 10\n\nCUSTOMER\nCUST NO. X Y\n"
    "0 0 0 0 0 99 0\n1 3 4 5 0 50 1.0\n2 6 8 5 0 50 1\n",
}

CORE = """NAME shop
ROWS
 N cost
 G meet
 G later
COLUMNS
 stock cost 1 meet 1
 stock later 0.5
 short cost 3.5 meet 1
 dépôt cost 2 later 1
RHS
 rhs meet 3 later 2
RANGES
 rng meet 50
BOUNDS
 UP bnd short 100
ENDATA
"""
TIME = "TIME shop\nPERIODS\n stock cost one\n short meet two\n dépôt later three\nENDATA\n"
EXPLICIT_TIME = (
    "TIME shop\nPERIODS EXPLICIT\n one\n two\n three\nROWS\n cost one\n meet two\n later three\n"
    "COLUMNS\n stock one\n short two\n dépôt three\nENDATA\n"
)
STOCH = """STOCH shop
INDEP DISCRETE
 rhs meet 2 two 0.75
 rhs meet 4 two 0.25
INDEP UNIFORM
 UP bnd short 50 two 60
BLOCKS DISCRETE ADD
 BL b three 0.5
 dépôt cost 0.5 later 1
 BL b three 0.5
 dépôt cost 1
ENDATA
"""
SCENARIOS = """STOCH shop
SCENARIOS DISCRETE
 SC low ROOT 0.5 two
 rhs meet 2 later 1.5
 SC high ROOT 0.25 two
 rhs meet 4
 stock meet 0.5
 SC dear high 0.25 three
 dépôt cost 7
ENDATA
"""
SMPS = {"m.cor": CORE, "m.tim": TIME, "m.sto": STOCH}


def affine(constant=0.0, **coefficients):
    terms = [{"variable": name, "coefficient": value} for name, value in coefficients.items()]
    return {"type": "ScalarAffineFunction", "terms": terms, "constant": constant}


def stock_subproblem():
    """Buy at a random price, to meet a random demand or to keep."""
    cost = {
        "type": "ScalarQuadraticFunction",
        "affine_terms": affine(kept=0.25)["terms"],
        "quadratic_terms": [{"variable_1": "buy", "variable_2": "price", "coefficient": 1.0}],
        "constant": 0.0,
    }
    constraints = [
        {
            "name": "dépôt",
            "function": affine(held=1, buy=1, kept=-1, demand=-1),
            "set": {"type": "EqualTo", "value": 0},
        },
        {
            "function": {"type": "VectorOfVariables", "variables": ["buy", "kept"]},
            "set": {"type": "Nonnegatives", "dimension": 2},
        },
        {"function": {"type": "Variable", "name": "kept"}, "set": {"type": "LessThan", "upper": 9}},
    ]
    return {
        "state_variables": {"stock": {"in": "held", "out": "kept"}},
        "random_variables": ["demand", "price"],
        "subproblem": {
            "version": {"major": 1, "minor": 2},
            "variables": [{"name": name} for name in ("held", "kept", "buy", "demand", "price")],
            "objective": {"sense": "min", "function": cost},
            "constraints": constraints,
        },
    }


def sof_document(major=1):
    low, high = {"demand": 2, "price": 1.5}, {"demand": 4, "price": 3}
    outcomes = [{"probability": 0.5, "support": support} for support in (low, high)]
    steps = [{"node": "a", "support": low}, {"node": "b", "support": high}]
    if not major:
        return {
            "version": {"major": 0, "minor": 1},
            "root": {"name": "0", "state_variables": {"stock": {"initial_value": 1}}},
            "nodes": {name: stock_subproblem() | {"realizations": outcomes} for name in "ab"},
            "edges": [{"from": a, "to": b, "probability": 1} for a, b in ("0a", "ab")],
            "test_scenarios": [{"probability": 1, "scenario": steps}],
        }
    return {
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": {"stock": 1}, "successors": {"a": 1}},
        "nodes": {
            "a": {"subproblem": "s", "realizations": outcomes, "successors": {"b": 1}},
            "b": {"subproblem": "s", "realizations": outcomes},
        },
        "subproblems": {"s": stock_subproblem()},
        "validation_scenarios": [steps],
    }


def shortage_document():
    """Buy at 1, then pay 3 for each unit short of a demand of 2 or 4. The optimum is 4."""

    def stage(objective, *constraints):
        positive = [(affine(**{name: 1}), 0) for name in ("out", "short")]
        return {
            "state_variables": {"x": {"in": "inc", "out": "out"}},
            "subproblem": {
                "variables": [{"name": name} for name in ("inc", "out", "short", "d")],
                "objective": {"sense": "min", "function": objective},
                "constraints": [
                    {"function": function, "set": {"type": "GreaterThan", "lower": lower}}
                    for function, lower in (*constraints, *positive)
                ],
            },
        }

    meet = stage(affine(short=3), (affine(inc=1, short=1, d=-1), 0)) | {"random_variables": ["d"]}
    demands = [{"probability": 0.5, "support": {"d": d}} for d in (2, 4)]
    return {
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": {"x": 0}, "successors": {"buy": 1}},
        "nodes": {
            "buy": {"subproblem": "buy", "successors": {"meet": 1}},
            "meet": {"subproblem": "meet", "realizations": demands},
        },
        "subproblems": {"buy": stage(affine(out=1)), "meet": meet},
    }


def msp_documents():
    def variable(name, stage, cost):
        bounds = {"lb": [0], "ub": ["inf"], "type": "CONTINUOUS"}
        return {"name": name, "stage": stage, "obj": [cost], **bounds}

    terms = [{"name": name, "stage": t, "coefficient": [1]} for t, name in enumerate("xé")]
    problem = {
        "maximize": False,
        "variables": [variable("x", 0, 2.5), variable("é", 1, "price")],
        "constraints": [{"type": "GEQ", "lhs": terms, "rhs": [{"ADD": "d"}, {"MUL": 2}]}],
    }
    lattice = {
        "a": {"stage": 0, "state": {}, "successors": {"b": 0.5, "c": 0.5}},
        "b": {"stage": 1, "state": {"d": 5, "price": 3}, "successors": {}},
        "c": {"stage": 1, "state": {"d": 1, "price": 4}, "successors": {}},
    }
    return {"m.problem.json": problem, "m.lattice.json": lattice}


def as_json(document):
    return json.dumps(document, indent=1, ensure_ascii=False) + "\n"


def graph_contents(graph):
    nodes = {
        name: (
            *(node.subproblem.lp, node.subproblem.incoming, node.subproblem.outgoing),
            *(node.subproblem.products, node.successors),
            *(node.outcomes.tolist(), node.probabilities.tolist()),
        )
        for name, node in graph.nodes.items()
    }
    return nodes, graph.first, graph.initial_state, graph.validation_scenarios


def _graph(path):
    return graph_contents(sddp.read_policy_graph(path))


def _basis(path):
    return warmlp.read_basis(path, warmlp.read(path.parent / "m.mps"))


def _direction(path):
    program = read_direction(path, warmlp.read(path.parent / "m.mps").relaxed())
    return program.matrix.toarray().tolist(), program.rhs.tolist(), program.cost.tolist()


def _network(path):
    return read_flow(path.parent if ".csv" in path.name.lower() else path).network.to_lp()


def _rolls(path):
    instance = colgen.read_bpplib(path)
    return instance.capacity, instance.widths.tolist(), instance.demands.tolist()


def _stops(path):
    instance = colgen.read_solomon(path)
    return instance.vehicles, instance.capacity, [getattr(instance, f).tolist() for f in FIELDS]


@dataclass(frozen=True)
class Sample:
    """The file `name`, beside the other `files` that it needs."""

    name: str
    files: dict[str, str]
    read: Callable[[Path], object]
    """Gives a value that compares equal for equal contents."""
    command: str
    """`{0}` stands for the file, and `{1}` for its folder."""
    syntax: str
    """The family of formats whose comments and keywords it has."""

    @property
    def text(self):
        return self.files[self.name]

    def write(self, folder, content=None, name=None):
        """Write the files, with this one's content or name changed, and return its path."""
        folder.mkdir(exist_ok=True)
        for other in self.files.keys() - {self.name}:
            (folder / other).write_bytes(self.files[other].encode())
        content = self.text if content is None else content
        path = folder / (name or self.name)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def arguments(self, path):
        return [word.format(path, path.parent) for word in self.command.split()]


def _beside_model(name, text, *rest):
    return Sample(name, {"m.mps": MPS, name: text}, *rest)


_SOLVE, _RESTART = "solve {0}", "solve {1}/m.mps --basis-in {0}"
_FOLLOW = "parametric {1}/m.mps --direction {0} --points 2"
_CONVERT = "sddp convert {0} --out {1}/out.json"
_MSP = {name: as_json(document) for name, document in msp_documents().items()}

SAMPLES = {
    "mps": Sample("m.mps", {"m.mps": MPS}, warmlp.read, _SOLVE, "mps"),
    "lp": Sample("m.lp", {"m.lp": LP}, warmlp.read, _SOLVE, "lp"),
    "mps basis": _beside_model("b.bas", MPS_BASIS, _basis, _RESTART, "mps"),
    "highs basis": _beside_model("b.hbas", HIGHS_BASIS, _basis, _RESTART, "highs"),
    "core": Sample("m.cor", SMPS, _graph, _CONVERT, "mps"),
    "time": Sample("m.tim", SMPS, _graph, _CONVERT, "mps"),
    "explicit time": Sample("m.tim", SMPS | {"m.tim": EXPLICIT_TIME}, _graph, _CONVERT, "mps"),
    "stoch": Sample("m.sto", SMPS, _graph, _CONVERT, "mps"),
    "scenarios": Sample("m.sto", SMPS | {"m.sto": SCENARIOS}, _graph, _CONVERT, "mps"),
    **{
        f"sof {major}": Sample(
            "m.sof.json", {"m.sof.json": as_json(sof_document(major))}, _graph, _CONVERT, "json"
        )
        for major in (0, 1)
    },
    **{name.split(".")[1]: Sample(name, _MSP, _graph, _CONVERT, "json") for name in _MSP},
    "dimacs": Sample("m.min", {"m.min": DIMACS}, _network, "flow {0}", "dimacs"),
    **{name[:-4]: Sample(name, FLOW, _network, "flow {1}", "table") for name in FLOW},
    "bpplib": Sample("m.txt", {"m.txt": COLGEN["csp"]}, _rolls, "colgen csp {0}", "bpplib"),
    "solomon": Sample("m.txt", {"m.txt": COLGEN["vrptw"]}, _stops, "colgen vrptw {0}", "solomon"),
    "direction": _beside_model("d.csv", DIRECTION, _direction, _FOLLOW, "table"),
    "mps direction": _beside_model("d.mps", MPS, _direction, _FOLLOW, "mps"),
}
