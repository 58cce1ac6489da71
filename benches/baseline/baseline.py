#!/usr/bin/env python3
"""FESD through CasADi and its bundled IPOPT, with the settings nosnoc uses.

nosnoc's PDS support needs MATLAB, so this stands in for it: lifted gaps, one summed
cross-complementarity per element and gap, a penalty on unequal steps, and a Scholtes
homotopy from 1 down by tenths. Prints one JSON line. Needs requirements.txt.
"""

from __future__ import annotations

import argparse
import json
import time
from dataclasses import dataclass, replace
from math import inf

import casadi as ca
import numpy as np
from problems import PROBLEMS, Problem

IPOPT = {
    "print_level": 0, "sb": "yes", "max_iter": 500, "bound_relax_factor": 0,
    "tol": 1e-12, "dual_inf_tol": 1e-12, "compl_inf_tol": 1e-12, "acceptable_tol": 1e-6,
    "mu_strategy": "adaptive", "mu_oracle": "quality-function", "warm_start_init_point": "yes",
}
COMPLEMENTARITY_TOL = 1e-8


@dataclass
class Bounded:
    """A growing vector of expressions with bounds and a first guess."""

    def __post_init__(self) -> None:
        self.items: list[ca.SX] = []
        self.low: list[float] = []
        self.high: list[float] = []
        self.guess: list[float] = []

    def add(self, item: ca.SX, low: object, high: object, guess: object = 0.0) -> ca.SX:
        self.items.append(item)
        for column, value in ((self.low, low), (self.high, high), (self.guess, guess)):
            column.extend(np.broadcast_to(np.asarray(value, float), item.numel()))
        return item

    def new(self, size: int, low: object, high: object, guess: object = 0.0) -> ca.SX:
        return self.add(ca.SX.sym("w", size), low, high, guess)

    def vector(self) -> ca.SX:
        return ca.vertcat(*self.items)


class Mpcc:
    """The transcription of one problem; the initial state is its first variables."""

    def __init__(self, p: Problem) -> None:
        nx, nc, h0 = p.x.numel(), p.c.numel(), p.horizon / p.intervals / p.elements
        slope, _, weights = ca.collocation_coeff(ca.collocation_points(p.stages, "radau"))
        lam = ca.SX.sym("lam", nc)
        rate = ca.Function("rate", [p.x, p.u, lam], [p.f + ca.jacobian(p.c, p.x).T @ lam])
        gap = ca.Function("gap", [p.x], [p.c])
        running = ca.Function("running", [p.x, p.u], [p.running])
        path = ca.Function("path", [p.x, p.u], [p.path])
        end = ca.Function("end", [p.x], [p.terminal, p.target])

        w, g = Bounded(), Bounded()
        cost, penalty, products, controls = ca.SX(0), ca.SX(0), [], []
        x, lam_left = w.new(nx, p.x0, p.x0, p.x0), w.new(nc, 0, inf)
        c_left = w.new(nc, -inf, inf)
        g.add(c_left - gap(x), 0, 0)
        for _ in range(p.intervals):
            u = w.new(p.u.numel(), -p.u_max, p.u_max)
            controls.append(u)
            steps = [w.new(1, 0, 2 * h0, h0) for _ in range(p.elements)]
            for h in steps:
                xs = [w.new(nx, p.x_min or -inf, p.x_max or inf, p.x0) for _ in range(p.stages)]
                lams = [w.new(nc, 0, inf) for _ in xs]
                cs = [w.new(nc, 0, inf) for _ in xs]
                slopes = ca.horzcat(x, *xs) @ slope
                for i in range(p.stages):
                    g.add(h * rate(xs[i], u, lams[i]) - slopes[:, i], 0, 0)
                    g.add(cs[i] - gap(xs[i]), 0, 0)
                    cost += h * weights[i] * running(xs[i], u)
                products.append((lam_left + sum(lams)) * (c_left + sum(cs)))
                penalty += p.step_weight * (h - h0) ** 2
                x, lam_left, c_left = xs[-1], lams[-1], cs[-1]
            g.add(sum(steps) - p.elements * h0, 0, 0)
            g.add(path(x, u), 0, inf)
        terminal, target = end(x)
        g.add(target, 0, 0)
        sigma, product = ca.SX.sym("sigma"), ca.vertcat(*products)
        g.add(product - sigma, -inf, 0)

        self.w, self.g = w, g
        self.nlp = {"x": w.vector(), "p": sigma, "f": cost + terminal + penalty, "g": g.vector()}
        self.solver = ca.nlpsol("mpcc", "ipopt", self.nlp, {
            "ipopt": IPOPT, "print_time": False, "record_time": True})
        self.read = ca.Function("read", [w.vector()], [
            ca.mmax(ca.fabs(product)), cost + terminal, x, ca.horzcat(*controls)])
        self.iterations = 0
        self.evaluation_seconds = 0.0

    def solve(self, x0: list[float], guess: np.ndarray) -> np.ndarray:
        low, high = np.array(self.w.low), np.array(self.w.high)
        low[: len(x0)] = high[: len(x0)] = x0
        for sigma in 10.0 ** -np.arange(11):
            result = self.solver(x0=guess, p=sigma, lbx=low, ubx=high, lbg=self.g.low, ubg=self.g.high)
            guess, stats = result["x"].full().ravel(), self.solver.stats()
            self.iterations += stats["iter_count"]
            self.evaluation_seconds += sum(v for k, v in stats.items() if k.startswith("t_wall_nlp"))
            if stats["success"] and float(self.read(guess)[0]) <= COMPLEMENTARITY_TOL:
                break
        return guess


def run(p: Problem) -> dict[str, object]:
    """Solve an optimal control problem, or simulate interval by interval if it has no controls."""
    simulate = p.u.numel() == 0
    started = time.process_time()
    mpcc = Mpcc(replace(p, horizon=p.horizon / p.intervals, intervals=1) if simulate else p)
    built = time.process_time()
    state, w = p.x0, np.array(mpcc.w.guess)
    for _ in range(p.intervals if simulate else 1):
        w = mpcc.solve(state, w)
        residual, cost, end, controls = mpcc.read(w)
        state = end.full().ravel().tolist()
    return {
        "build_seconds": built - started, "solve_seconds": time.process_time() - built,
        "evaluation_seconds": mpcc.evaluation_seconds, "iterations": mpcc.iterations,
        "variables": len(w), "status": mpcc.solver.stats()["return_status"],
        "complementarity": float(residual), "objective": float(cost), "final_state": state,
        "controls": controls.full().T.tolist(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", choices=PROBLEMS)
    parser.add_argument("--intervals", type=int)
    parser.add_argument("--controls", action="store_true", help="print the controls too")
    parser.add_argument("--start", type=json.loads, help="the initial state, as a JSON list")
    parser.add_argument("--goal", type=json.loads, help="the goal, as a JSON list")
    args = parser.parse_args()
    problem = PROBLEMS[args.problem](*([args.goal] if args.goal else []))
    report = run(replace(
        problem, intervals=args.intervals or problem.intervals, x0=args.start or problem.x0))
    if not args.controls:
        del report["controls"]
    print(json.dumps({"problem": args.problem, **report}))
