"""The reference problems as CasADi expressions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import inf, pi, sqrt

import casadi as ca


@dataclass
class Problem:
    x: ca.SX
    f: ca.SX
    c: ca.SX
    x0: list[float]
    horizon: float
    intervals: int
    elements: int
    stages: int
    u: ca.SX = field(default_factory=lambda: ca.SX(0, 1))
    u_max: float = inf
    x_min: list[float] | None = None
    x_max: list[float] | None = None
    running: ca.SX | float = 0.0
    terminal: ca.SX | float = 0.0
    path: ca.SX = field(default_factory=lambda: ca.SX(0, 1))  # >= 0
    target: ca.SX = field(default_factory=lambda: ca.SX(0, 1))  # == 0 at the end
    step_weight: float = 1.0


def weighted(x: ca.SX, goal: list[float], weights: list[float]) -> ca.SX:
    return ca.dot(ca.DM(weights), (x - ca.DM(goal)) ** 2)


def spiral() -> Problem:
    x = ca.SX.sym("x", 2)
    return Problem(
        x, ca.vertcat(x[1], -x[0]), x[1] + 1, [sqrt(2), sqrt(2)],
        horizon=11 * pi / 12 + sqrt(3), intervals=31, elements=2, stages=3,
    )


def manipulation(goal: Sequence[float] = (0, 10)) -> Problem:
    x, u = ca.SX.sym("x", 6), ca.SX.sym("u", 4)
    gaps = ca.vertcat(ca.sumsqr(x[4:] - x[:2]) - 9, ca.sumsqr(x[4:] - x[2:4]) - 9)
    return Problem(
        x, ca.vertcat(u, 0, 0), gaps, [-10, 10, 5, -5, 0, 0],
        horizon=5, intervals=30, elements=3, stages=2, u=u, u_max=10,
        x_min=[-inf, -inf, 2.5, -inf, -inf, -inf], x_max=[-2.5] + [inf] * 5,
        running=1e-4 * ca.sumsqr(u),
        terminal=weighted(x, [-10, 0, 10, 0, *goal], [1, 1, 1, 1, 1e3, 1e3]),
    )


def ellipse(goal: Sequence[float] = (0, -4)) -> Problem:
    x, u = ca.SX.sym("x", 2), ca.SX.sym("u", 2)
    drift = ca.vertcat(-0.2 * (x[0] + 1) ** 2, -0.4 * (x[1] + 3))
    return Problem(
        x, drift + u, x[0] ** 2 / 4 + x[1] ** 2 / 16 - 1, [1, 5],
        horizon=10, intervals=50, elements=2, stages=3, u=u, u_max=1,
        running=10 * ca.sumsqr(u), target=x - ca.DM(goal), step_weight=1e-10,
    )


def push(goal: Sequence[float] = (0, 4)) -> Problem:
    x, u = ca.SX.sym("x", 4), ca.SX.sym("u", 2)
    return Problem(
        x, ca.vertcat(u, 0, 0), ca.norm_2(x[2:] - x[:2]) - 3, [-5, 5, 0, 0],
        horizon=4, intervals=30, elements=2, stages=2, u=u, u_max=3,
        running=1e-4 * ca.sumsqr(u) + weighted(x[2:], [*goal], [0.1, 0.1]),
        terminal=weighted(x, [-5, 5, *goal], [1e-5, 1e-5, 10, 10]),
    )


def gate(goal: Sequence[float] = (-7, 3)) -> Problem:
    x, u = ca.SX.sym("x", 7), ca.SX.sym("u", 4)
    a, b, load, bar = x[:2], x[2:4], x[4:6], x[6]
    gaps = [ca.norm_2(load - a) - 2, ca.norm_2(load - b) - 2, ca.norm_2(b - a) - 2, a[1] - bar - 1]
    clear = [ca.norm_2(p - ca.DM([0, 5])) - 6 for p in (a, b, load)]
    return Problem(
        x, ca.vertcat(u, 0, 0, 0), ca.vertcat(*gaps), [-10, 2, 10, 4, 7, 3.5, 0.9],
        horizon=5, intervals=30, elements=3, stages=3, u=u, u_max=10,
        x_max=[inf, 5, inf, 5, inf, 5, inf],
        path=ca.vertcat(b[1] - bar - 1, load[1] - bar - 1, *clear),
        running=1e-4 * ca.sumsqr(u),
        terminal=weighted(x, [-10, 3, -10, 0, *goal, 0], [1, 1, 1, 1, 1e3, 1e3, 0]),
    )


PROBLEMS: dict[str, Callable[..., Problem]] = {
    make.__name__: make for make in (spiral, manipulation, ellipse, push, gate)
}
