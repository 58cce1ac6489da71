"""Siconos 4.4 on 100 discs that fall into a pile, by Moreau-Jean time stepping to T = 2.

    /usr/bin/python3 pile.py STEP

Needs Debian's python3-siconos. Prints, as JSON, the time of the stepping alone and, at the end,
the largest overlap as a share of the radius, the mean height and the kinetic energy.
Siconos warns on stderr of each step in which Gauss-Seidel stops at its limit of sweeps.
"""

import argparse
import json
import os
import time

import numpy as np
import siconos.kernel as sk
import siconos.numerics as sn
from siconos.mechanics.collision.bodies import Disk
from siconos.mechanics.collision.native import SpaceFilter

DISCS, RADIUS, WIDTH, GRAVITY, HORIZON = 100, 0.05, 1.25, 9.81, 2
FRICTION, RESTITUTION = 0.3, 0.2


def start(i: int) -> np.ndarray:
    row, column = divmod(i, 10)
    return np.array([0.08 + 0.115 * column + 0.04 * (row % 2) + 0.003 * np.sin(i), 0.1 + 0.115 * row])


def overlap(centres: np.ndarray) -> float:
    x, y = centres.T
    first, second = np.triu_indices(len(centres), 1)
    between = np.linalg.norm(centres[first] - centres[second], axis=1).min() - 2 * RADIUS
    outside = min(x.min(), WIDTH - x.max(), y.min()) - RADIUS
    return max(0.0, -between, -outside) / RADIUS


def simulate(step: float) -> dict:
    # The broad phase takes only whole numbers for the size of its cells, so lengths are in radii.
    system = sk.NonSmoothDynamicalSystem(0, HORIZON)
    discs = [Disk(1, 1, [*start(i) / RADIUS, 0], [0, 0, 0]) for i in range(DISCS)]
    for disc in discs:
        disc.setFExtPtr([0, -GRAVITY / RADIUS, 0])
        system.insertDynamicalSystem(disc)
    # The lines a x + b y + c = 0, then a centre and a width, which is zero for an endless one.
    lines = np.zeros((3, 6))
    lines[:, :3] = [[0, 1, 0], [1, 0, 0], [1, 0, -WIDTH / RADIUS]]
    # The least reach that finds touching discs, and the smallest cells: the fastest choice.
    broad_phase = SpaceFilter(2, 1, lines)
    broad_phase.insertNonSmoothLaw(sk.NewtonImpactFrictionNSL(RESTITUTION, 0, FRICTION, 2), 0, 0)

    # The solver's settings are those of Siconos's own test on a pile of discs.
    contacts = sk.FrictionContact(2, sn.SICONOS_FRICTION_2D_NSGS)
    options = contacts.numericsSolverOptions()
    options.iparam[sn.SICONOS_IPARAM_MAX_ITER] = 100
    options.dparam[sn.SICONOS_DPARAM_TOL] = 1e-3
    contacts.setMaxSize(12 * DISCS)
    contacts.setMStorageType(sn.NM_SPARSE_BLOCK)
    contacts.setKeepLambdaAndYState(True)
    simulation = sk.TimeStepping(
        system, sk.TimeDiscretisation(0, step), sk.MoreauJeanOSI(0.5), contacts
    )
    simulation.insertInteractionManager(broad_phase)
    # One solve per step. Newton's loop gives the same answer.
    simulation.setNewtonOptions(sk.SICONOS_TS_LINEAR)
    started = time.process_time()
    simulation.run()
    seconds = time.process_time() - started

    centres = RADIUS * np.array([disc.q()[:2] for disc in discs])
    speeds = RADIUS * np.array([disc.velocity() for disc in discs])
    return {
        "seconds": seconds,
        "overlap": overlap(centres),
        "height": centres[:, 1].mean(),
        "energy": (speeds**2 @ [1, 1, 0.5]).sum() / 2,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("step", type=float)
    args = parser.parse_args()
    if not 0 < args.step <= HORIZON:
        parser.error(f"the step must be positive and at most {HORIZON}")
    # Siconos prints from C++, which redirect_stdout does not reach.
    with os.fdopen(os.dup(1), "w") as report:
        os.dup2(2, 1)
        print(json.dumps(simulate(args.step)), file=report)
