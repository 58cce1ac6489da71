#!/usr/bin/env python3
"""Problems without contact through CasADi, by IPOPT or by fatrop.

As in fatrop's cookbook, this is multiple shooting by an explicit step, with compiled functions. Each
interval has one constant control and one RK4 step. The guess is the start at rest, as fesd's is;
but the glider gets a straight flight. Prints one JSON line. Needs requirements.txt and a C compiler.
"""

from __future__ import annotations

import argparse
import json
import os
import statistics
import tempfile
import time
from dataclasses import dataclass, field
from math import inf, nan, pi

import casadi as ca
import numpy as np

INTERVALS, RUNS = 100, 9
OPTIONS = {"print_level": 0, "tol": 1e-8, "max_iter": 1000}


@dataclass
class Problem:
    """A free horizon is a last state that scales the dynamics. NaN leaves a state's end free."""

    x: ca.SX
    u: ca.SX
    f: ca.SX
    start: list[float]
    end: list[float]
    horizon: float
    u_bounds: tuple[float, float]
    x_bounds: dict[int, tuple[float, float]] = field(default_factory=dict)
    free_start: list[int] = field(default_factory=list)
    at_most_one: ca.SX = field(default_factory=lambda: ca.SX(0, 1))
    running: ca.SX | float = 0.0
    terminal: ca.SX | float = 0.0
    guessed_end: list[float] | None = None
    guessed_control: float = 0.0


def glider() -> Problem:
    x, u = ca.SX.sym("x", 5), ca.SX.sym("u")
    r = (x[0] / 100 - 2.5) ** 2
    w = x[3] - 2.5 * (1 - r) * ca.exp(-r)
    v = ca.sqrt(x[2] ** 2 + w**2)
    drag, lift = (0.034 + 0.069662 * u**2) * 7.91 * v**2, u * 7.91 * v**2
    forces = ca.vertcat(-(lift * w + drag * x[2]), lift * x[2] - drag * w) / (100 * v)
    return Problem(
        x, u, x[4] * ca.vertcat(x[2:4], forces - ca.DM([0, 9.81]), 0),
        [0, 1000, 13.23, -1.288, 100], [nan, 900, 13.23, -1.288, nan], 1, (0, 1.4),
        {0: (0, inf), 2: (0, inf), 4: (1, 200)}, [4], terminal=-x[0],
        guessed_end=[1323, 900, 13.23, -1.288, 100], guessed_control=0.7,
    )


def free_flyer() -> Problem:
    x, u = ca.SX.sym("x", 6), ca.SX.sym("u", 4)
    left, right = u[0] - u[1], u[2] - u[3]
    thrust = (left + right) * ca.vertcat(ca.cos(x[2]), ca.sin(x[2]))
    return Problem(
        x, u, ca.vertcat(x[3:], thrust, 0.2 * (left - right)), [-10, -10, pi / 2, 0, 0, 0],
        [0] * 6, 12, (0, inf), at_most_one=ca.vertcat(u[0] + u[1], u[2] + u[3]), running=ca.sum1(u),
    )


def cart_pole() -> Problem:
    x, u = ca.SX.sym("x", 4), ca.SX.sym("u")
    sine, cosine = ca.sin(x[1]), ca.cos(x[1])
    pull, mass = u + 0.15 * sine * x[3] ** 2, 1 + 0.3 * sine**2
    rates = ca.vertcat(pull + 0.3 * 9.81 * cosine * sine, -2 * (pull * cosine + 1.3 * 9.81 * sine))
    return Problem(
        x, u, ca.vertcat(x[2:], rates / mass), [0] * 4, [1, pi, 0, 0], 2, (-20, 20), {0: (-2, 2)},
        running=u**2,
    )


def interval(p: Problem) -> ca.Function:
    """From an interval's state and control: the next state, the constraints, and the cost."""
    slope = ca.Function("slope", [p.x, p.u], [ca.vertcat(p.f, p.running)])
    h = p.horizon / INTERVALS
    k = [slope(p.x, p.u)]
    for share in (0.5, 0.5, 1):
        k.append(slope(p.x + share * h * k[-1][:-1], p.u))
    change = h / 6 * (k[0] + 2 * k[1] + 2 * k[2] + k[3])
    outputs = [p.x + change[:-1], p.at_most_one - 1, change[-1]]
    return ca.Function("interval", [p.x, p.u], outputs, {"cse": True})


def run(p: Problem, solver: str) -> dict[str, object]:
    nx, nu = p.x.numel(), p.u.numel()
    # Each column has an interval's state and control, in the order that fatrop asks for.
    w = ca.MX.sym("w", (nx + nu) * INTERVALS + nx)
    columns, last = ca.reshape(w[:-nx], nx + nu, INTERVALS), w[-nx:]
    ends, constraints, running = interval(p).map(INTERVALS)(columns[:nx, :], columns[nx:, :])
    rows = ca.vertcat(ca.horzcat(columns[:nx, 1:], last) - ends, constraints)
    given = [i for i in range(nx) if i not in p.free_start]
    wanted = np.flatnonzero(np.isfinite(p.end)).tolist()
    g = [rows[:, 0], (w[:nx] - p.start)[given], ca.vec(rows[:, 1:])]
    g.append(last[wanted] - np.array(p.end)[wanted])
    each = [True] * nx + [False] * p.at_most_one.numel()
    equal = each + [True] * len(given) + each * (INTERVALS - 1) + [True] * len(wanted)
    cost = ca.sum2(running) + ca.Function("terminal", [p.x], [p.terminal])(last)
    states = np.linspace(p.start, p.guessed_end or p.start, INTERVALS + 1)
    guess = [np.r_[x, [p.guessed_control] * nu] for x in states[:-1]]

    options = {
        "print_time": False, "equality": equal, "jit": True, "compiler": "shell",
        "jit_options": {"flags": ["-O3"]},
        **({"ipopt": OPTIONS | {"sb": "yes"}} if solver == "ipopt"
           else {"fatrop": OPTIONS, "structure_detection": "auto"}),
    }
    solve = ca.nlpsol("nlp", solver, {"x": w, "f": cost, "g": ca.vertcat(*g)}, options)
    bounds = [p.x_bounds.get(i, (-inf, inf)) for i in range(nx)]
    controls = [p.u_bounds] * nu
    sides = np.array([(-inf, inf)] * nx + (controls + bounds) * INTERVALS)
    arguments = {
        "x0": ca.DM(np.concatenate([*guess, states[-1]])),
        "lbx": ca.DM(sides[:, 0]), "ubx": ca.DM(sides[:, 1]),
        "lbg": ca.DM(np.where(equal, 0, -inf)), "ubg": 0,
    }
    seconds = []
    for _ in range(RUNS):
        started = time.process_time()
        result = solve(**arguments)
        seconds.append(time.process_time() - started)
    return {
        "solve_seconds": statistics.median(seconds), "objective": float(result["f"]),
        "success": solve.stats()["success"],
    }


if __name__ == "__main__":
    problems = {make.__name__: make for make in (glider, free_flyer, cart_pole)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", choices=problems)
    parser.add_argument("solver", choices=["ipopt", "fatrop"])
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        print(json.dumps(run(problems[args.problem](), args.solver)))
