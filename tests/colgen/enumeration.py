"""Small random instances, and their LP optima from all of their columns."""

import itertools

import numpy as np

import warmlp
from warmlp import colgen


def optimum(cost, matrix, rhs):
    return warmlp.Solver(warmlp.LinearProgram(cost, matrix, rhs, rhs)).solve().objective


def random_lp(seed, m=12, n=30):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(0, 4, (m, n)).astype(float)
    return rng.uniform(1, 2, n), matrix, matrix @ rng.uniform(0.1, 1, n)


def small_cutting(seed):
    """With equal widths, zero demands and large demands."""
    rng = np.random.default_rng(seed)
    demands = rng.integers(0, 4, 5) * rng.choice([1, 1, 10, 10 ** (seed % 9)], 5)
    demands[0] += 1
    return colgen.CuttingStock(rng.integers(14, 25), rng.integers(4, 15, 5), demands)


def cutting_optimum(instance, limited):
    most = instance.capacity // instance.widths
    most = np.minimum(most, instance.demands) if limited else most
    every = np.array(list(itertools.product(*(range(n + 1) for n in most))))
    every = every[every @ instance.widths <= instance.capacity]
    return optimum(np.ones(len(every)), every.T, instance.demands)


def small_routing(seed, size=6):
    """With stops that coincide, take no time or load nothing; tight, wide and decimal windows."""
    rng = np.random.default_rng(seed)
    x, y = rng.integers(0, rng.choice([2, 15, 15]), (2, size))
    ready = rng.integers(0, 300, size) / 10
    due = ready + rng.choice([14, 25, 10**6])
    demand = rng.integers(0, rng.choice([1, 5, 5]), size) / 10
    stops = np.transpose([x, y, demand, ready, due, rng.integers(0, 1 + seed % 3, size)])
    depot = [7, 7, 0, seed % 2, rng.choice([48, 70, 10**7]), seed % 4 // 2]
    return colgen.Routing(rng.choice([0.6, 0.9, 9]), [depot, *stops])


def all_routes(instance):
    """The routes, their lengths and their matrix."""
    stops = range(1, instance.customers + 1)
    routes = [r for n in stops for r in itertools.permutations(stops, n) if not instance.fault(r)]
    matrix = np.array([[stop in route for route in routes] for stop in stops], dtype=float)
    return routes, np.array([instance.length(route) for route in routes]), matrix
