#!/usr/bin/env python3
"""The jam of the `growth` benchmark, with each step's projection solved by Clarabel.

Needs requirements.txt. Prints one JSON line: how much longer ten times the discs take a sparse direct solver.
"""

from __future__ import annotations

import json
import math
import time

import clarabel
import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

STEP, STEPS = 0.05, 100


def lattice(count: int) -> np.ndarray:
    reach = np.arange(-math.isqrt(count), math.isqrt(count) + 1)
    i, j = (index.ravel() for index in np.meshgrid(reach, reach))
    p = 1.02 * (np.c_[i + 0.5 * j, math.sqrt(0.75) * j] + 0.01 * np.random.default_rng(2).random((i.size, 2)))
    return p[np.argsort(np.hypot(*p.T))[:count]]


def solver_seconds(count: int) -> float:
    p, seconds, settings = lattice(count), 0.0, clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    for _ in range(STEPS):
        free = -STEP * p / np.sqrt(1 + (p * p).sum(axis=1))[:, None]
        pairs = cKDTree(p).query_pairs(1 + 3 * STEP, output_type="ndarray")
        offset = p[pairs[:, 0]] - p[pairs[:, 1]]
        length = np.hypot(*offset.T)
        slopes = np.c_[-offset, offset] / length[:, None]
        places = (np.arange(len(pairs)).repeat(4), (2 * pairs.repeat(2, axis=1) + [0, 1, 0, 1]).ravel())
        closing = sparse.csc_matrix((slopes.ravel(), places), shape=(len(pairs), p.size))
        program = (sparse.eye(p.size, format="csc"), -free.ravel(), closing, length - 1)
        started = time.process_time()
        move = clarabel.DefaultSolver(*program, [clarabel.NonnegativeConeT(len(pairs))], settings).solve().x
        seconds += time.process_time() - started
        p = p + np.reshape(move, p.shape)
    return seconds


if __name__ == "__main__":
    few, many = solver_seconds(200), solver_seconds(2000)
    print(json.dumps({"seconds": [few, many], "ratio": many / few}))
