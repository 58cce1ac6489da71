#!/usr/bin/env python3
"""A coarse-to-fine method like fesd's, through CasADi and its bundled IPOPT.

A Scholtes homotopy on implicit Euler steps finds the contacts, and one solve of the full grid with
those contacts fixed gives the plan. Unlike fesd, it neither changes contacts afterwards nor checks
the motion. Prints one JSON line. Needs requirements.txt.
"""

from __future__ import annotations

import argparse
import json
import time
from math import inf

import casadi as ca
import numpy as np
from baseline import Bounded
from problems import PROBLEMS, Problem

QUIET = {"print_level": 0, "sb": "yes", "max_iter": 200, "bound_relax_factor": 0}
WARM = {"warm_start_init_point": "yes", "mu_init": 1e-4, "tol": 1e-6}
COARSE_ELEMENTS = 2


class Grid:
    """Collocation with lifted gaps. `points` has the indices of each stage's x, λ and c."""

    def __init__(self, p: Problem, elements: int, stages: int, relaxed: bool) -> None:
        nx, nc, h0 = p.x.numel(), p.c.numel(), p.horizon / p.intervals / elements
        nodes = ca.collocation_points(stages, "radau")
        slope, _, weights = ca.collocation_coeff(nodes)
        lam, sigma = ca.SX.sym("lam", nc), ca.SX.sym("sigma")
        rate = p.f + ca.jacobian(p.c, p.x).T @ lam
        stage = ca.Function("stage", [p.x, p.u, lam], [rate, p.c, p.running])
        path = ca.Function("path", [p.x, p.u], [p.path])
        w, g, cost, penalty = Bounded(), Bounded(), ca.SX(0), ca.SX(0)
        x, points, controls, times = ca.DM(p.x0), [], [], []
        for interval in range(p.intervals):
            controls.append(len(w.low) + np.arange(p.u.numel()))
            u = w.new(p.u.numel(), -p.u_max, p.u_max)
            steps = [h0 if relaxed else w.new(1, 0, elements * h0, h0) for _ in range(elements)]
            for element, h in enumerate(steps):
                variables = []
                for node in nodes:
                    points.append(len(w.low) + np.arange(nx + 2 * nc))
                    times.append(h0 * (interval * elements + element + node))
                    state = w.new(nx, p.x_min or -inf, p.x_max or inf, p.x0)
                    variables.append((state, w.new(nc, 0, inf), w.new(nc, 0, inf)))
                slopes = ca.horzcat(x, *(state for state, _, _ in variables)) @ slope
                for i, (x, force, gap) in enumerate(variables):
                    f, c, running = stage(x, u, force)
                    g.add(ca.vertcat(h * f - slopes[:, i], gap - c), 0, 0)
                    if relaxed:
                        g.add(force * gap - sigma, -inf, 0)
                    cost += h * weights[i] * running
                penalty += p.step_weight * (h - h0) ** 2
            if not relaxed:
                g.add(sum(steps) - elements * h0, 0, 0)
            g.add(path(x, u), 0, inf)
        terminal, target = ca.Function("end", [p.x], [p.terminal, p.target])(x)
        g.add(target, 0, 0)
        self.w, self.g, self.times = w, g, np.array(times)
        self.points, self.controls = np.array(points), np.array(controls)
        self.nlp = {"x": w.vector(), "p": sigma, "f": cost + terminal + penalty, "g": g.vector()}
        self.cost = ca.Function("cost", [w.vector()], [cost + terminal])

    def solver(self, options: dict[str, object]) -> ca.Function:
        return ca.nlpsol("nlp", "ipopt", self.nlp, {"ipopt": QUIET | options, "print_time": False})

    def bounds(self) -> dict[str, np.ndarray]:
        sides = {"lbx": self.w.low, "ubx": self.w.high, "lbg": self.g.low, "ubg": self.g.high}
        return {name: np.array(side) for name, side in sides.items()}


def run(p: Problem) -> dict[str, object]:
    nx, nc = p.x.numel(), p.c.numel()
    coarse, fine = Grid(p, COARSE_ELEMENTS, 1, True), Grid(p, p.elements, p.stages, False)
    cold, warm = coarse.solver({"tol": 1e-4}), coarse.solver(WARM)
    final = fine.solver({"mu_init": 1e-6, "bound_push": 1e-4, "bound_frac": 1e-4, "tol": 1e-8})
    started = time.process_time()
    result = cold(x0=coarse.w.guess, p=1, **coarse.bounds())
    for sigma in 10.0 ** -np.arange(1, 6):
        duals = {"lam_x0": result["lam_x"], "lam_g0": result["lam_g"]}
        result = warm(x0=result["x"], p=sigma, **duals, **coarse.bounds())

    found, guess, bounds = result["x"].full().ravel(), np.array(fine.w.guess), fine.bounds()
    rows = found[coarse.points]
    guess[fine.controls] = found[coarse.controls]
    guess[fine.points] = np.array([np.interp(fine.times, coarse.times, row) for row in rows.T]).T
    # An element is in contact if the coarse step that holds its middle is, and began closed.
    pushes = rows[:, nx : nx + nc] > rows[:, nx + nc :]
    closed = np.vstack([np.zeros(nc, bool), rows[:-1, nx + nc :] < 1e-2])
    elements = fine.points.reshape(-1, p.stages, nx + 2 * nc)
    for n, points in enumerate(elements):
        step = int((n + 0.5) * COARSE_ELEMENTS / p.elements)
        contact = pushes[step] & closed[step]
        bounds["ubx"][points[:, nx : nx + nc][:, ~contact]] = 0
        bounds["ubx"][points[:, nx + nc :][:, contact]] = 0
        if n > 0:
            bounds["ubx"][elements[n - 1, -1, nx + nc :][contact]] = 0
    result = final(x0=guess, p=0, **bounds)
    return {
        "solve_seconds": time.process_time() - started,
        "objective": float(fine.cost(result["x"])),
        "status": final.stats()["return_status"],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", choices=PROBLEMS)
    print(json.dumps(run(PROBLEMS[parser.parse_args().problem]())))
