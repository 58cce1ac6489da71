"""Siconos 4.4 on the woodpecker toy of its tutorials, by Moreau-Jean time stepping to T = 0.3.

    /usr/bin/python3 woodpecker.py STEP

Needs Debian's python3-siconos. Prints, as JSON, the time of the stepping alone and the final
height, sleeve's angle and bird's angle.
"""

import argparse
import json
import os
import time

import numpy as np
import siconos.kernel as sk
import siconos.numerics as sn

HORIZON, GRAVITY, SPRING, FRICTION = 0.3, 9.81, 0.0056, 0.3
MASS = np.array([
    [4.8e-3, 4.5e-5, 6.75e-5],
    [4.5e-5, 4.55e-7, 6.75e-7],
    [6.75e-5, 6.75e-7, 1.7125e-6],
])
# The gap at q = 0, its gradient, that of the sliding speed, and the restitution.
CONTACTS = [
    (0.0024, [0, 0, -0.02], [1, 0.01, -0.0051], 0.5),
    (0.0006, [0, 0.0058, 0], [1, 0.0031, 0], 0.0),
    (0.0006, [0, -0.0058, 0], [1, 0.0031, 0], 0.0),
]


def simulate(step: float) -> dict:
    # All is linear and time-invariant, so the loop never calls back into Python.
    toy = sk.LagrangianLinearTIDS([0, -0.1036, -0.2788], [-0.3411, 0, -7.4583], MASS)
    toy.setKPtr(SPRING * np.outer([0, 1, -1], [0, 1, -1]))
    toy.setFExtPtr(-GRAVITY * MASS[0])
    system = sk.NonSmoothDynamicalSystem(0, HORIZON)
    system.insertDynamicalSystem(toy)
    for gap, normal, tangent, restitution in CONTACTS:
        law = sk.NewtonImpactFrictionNSL(restitution, 0, FRICTION, 2)
        relation = sk.LagrangianLinearTIR(np.array([normal, tangent], dtype=float), [gap, 0])
        system.link(sk.Interaction(law, relation), toy)

    # Lemke's method gives the same answer a little later. CPG and enumeration fail.
    contacts = sk.FrictionContact(2, sn.SICONOS_FRICTION_2D_NSGS)
    simulation = sk.TimeStepping(
        system, sk.TimeDiscretisation(0, step), sk.MoreauJeanOSI(0.5), contacts
    )
    started = time.process_time()
    simulation.run()
    return {"seconds": time.process_time() - started, "q": list(toy.q())}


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
