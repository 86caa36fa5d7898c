from warmlp_conformance import as_pytest

test_conformance = as_pytest("glpk")
