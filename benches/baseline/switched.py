"""nosnoc 0.2.0 on its own examples of switched systems, with their grids and its default method.

Needs `requirements.txt`. Prints, as JSON, the processor time of its solves alone.
"""

import contextlib
import json
import sys

import casadi as ca
import nosnoc
import numpy as np

SIDES = np.array([[1], [-1]])


def options(horizon: float, intervals: int, elements: int, stages: int) -> nosnoc.NosnocOpts:
    chosen = nosnoc.NosnocOpts()
    chosen.terminal_time, chosen.N_stages = horizon, intervals
    chosen.N_finite_elements, chosen.n_s = elements, stages
    return chosen


def seconds(times: list) -> float:
    return float(np.nansum(np.array(times, dtype=float)))


def plan(chosen: nosnoc.NosnocOpts, model: nosnoc.NosnocModel, ocp: nosnoc.NosnocOcp) -> dict:
    # Its default, 1e-8, takes two more solves and changes no cost by a thousandth.
    chosen.comp_tol = 1e-6
    result = nosnoc.NosnocSolver(chosen, model, ocp).solve()
    return {"solve_seconds": seconds(result["cpu_time_nlp"]), "objective": result["cost_val"]}


def oscillator() -> dict:
    steps, horizon = 29, np.pi / 2
    x = ca.SX.sym("x", 2)
    turn = 2 * np.pi * ca.vertcat(-x[1], x[0])
    fields = ca.horzcat(x - turn, x + turn)
    start = np.array([np.exp(-1), 0])
    model = nosnoc.NosnocModel(x=x, x0=start, F=[fields], S=[SIDES], c=[ca.sumsqr(x) - 1])
    solver = nosnoc.NosnocSolver(options(horizon / steps, 1, 2, 3), model)
    looper = nosnoc.NosnocSimLooper(solver, start, steps)
    looper.run()
    result = looper.get_results()
    end = result["X_sim"][-1]
    return {"solve_seconds": seconds(result["cpu_nlp"]), "end": list(end)}


def sliding_mode() -> dict:
    x, v, u = (ca.SX.sym(name, 2) for name in "xvu")
    # Its two subsystems add up, so each has the controls once.
    fields = [
        ca.horzcat(*(ca.vertcat(axis * (v[i] - side), u) for side in (1, -1)))
        for i, axis in enumerate(np.eye(2))
    ]
    surfaces = [x[0] + 0.15 * x[1] ** 2, x[1] - 0.05 * x[0] ** 3]
    start = np.array([2 * np.pi / 3, np.pi / 3, 0, 0])
    model = nosnoc.NosnocModel(
        x=ca.vertcat(x, v), x0=start, u=u, F=fields, S=[SIDES] * 2, c=surfaces
    )
    ocp = nosnoc.NosnocOcp(
        lbu=np.full(2, -10.0),
        ubu=np.full(2, 10.0),
        f_q=ca.sumsqr(v),
        g_terminal=x + np.array([np.pi / 6, np.pi / 4]),
    )
    return plan(options(4, 6, 6, 2), model, ocp)


def cart_pole() -> dict:
    q, v, u = ca.SX.sym("q", 2), ca.SX.sym("v", 2), ca.SX.sym("u")
    coupling = 0.1 * ca.cos(q[1])
    mass = ca.blockcat([[1.1, coupling], [coupling, 0.1]])

    def field(side: int) -> ca.SX:
        force = ca.vertcat(u + 0.1 * v[1] ** 2 * ca.sin(q[1]) - 2 * side, -0.981 * ca.sin(q[1]))
        return ca.vertcat(v, ca.inv(mass) @ force)

    x = ca.vertcat(q, v)
    squares = (x - np.array([0, np.pi, 0, 0])) ** 2
    model = nosnoc.NosnocModel(
        x=x,
        x0=np.array([1.0, 0, 0, 0]),
        u=u,
        F=[ca.horzcat(field(1), field(-1))],
        S=[SIDES],
        c=[v[0]],
    )
    limits = np.array([5, np.inf, np.inf, np.inf])
    ocp = nosnoc.NosnocOcp(
        lbu=np.array([-30.0]),
        ubu=np.array([30.0]),
        lbx=-limits,
        ubx=limits,
        f_q=ca.dot(ca.DM([10, 100, 1, 1]), squares) + u**2,
        f_terminal=ca.dot(ca.DM([500, 100, 10, 10]), squares),
    )
    return plan(options(5, 20, 2, 2), model, ocp)


def motor() -> dict:
    x, v = ca.SX.sym("x", 2), ca.SX.sym("v", 2)
    current, u = ca.SX.sym("current"), ca.SX.sym("u")
    spring = 2400 * (x[1] - x[0])

    def field(side: int) -> ca.SX:
        pull = (spring + 12 * current - 2.1 * side) / 1.03
        return ca.vertcat(v, pull, -spring / 0.56, (u - 2 * current - 12 * v[0]) / 0.002)

    state = ca.vertcat(x, v, current)
    model = nosnoc.NosnocModel(
        x=state, x0=np.zeros(5), u=u, F=[ca.horzcat(field(1), field(-1))], S=[SIDES], c=[v[0]]
    )
    ocp = nosnoc.NosnocOcp(
        lbu=np.array([-5.0]),
        ubu=np.array([5.0]),
        f_q=u**2,
        g_terminal=state - np.array([0.01, 0.01, 0, 0, 0]),
    )
    return plan(options(0.08, 30, 2, 2), model, ocp)


if __name__ == "__main__":
    problems = {task.__name__: task for task in (oscillator, sliding_mode, cart_pole, motor)}
    with contextlib.redirect_stdout(sys.stderr):
        report = problems[sys.argv[1]]()
    print(json.dumps(report))
