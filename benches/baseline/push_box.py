#!/usr/bin/env python3
"""Scores a controller that pushes a box over a table, in pymunk. Needs requirements.txt.

    python push_box.py [--first-seed N] [--episodes K] COMMAND...

COMMAND starts once per episode, with one further argument: the coefficient of friction between
finger and box for its model, which is 30% too high or too low. Four times per simulated second it
reads a line "finger_x finger_y box_x box_y box_angle" and writes a line "vx vy status", the finger's
velocity. Units are metres, seconds and radians. An episode succeeds if one of 120 periods ends with
the box within 5 mm and 3 degrees of the pose (0, 0, 0). Prints one JSON line.
Its median of periods is over the episodes that succeed.
"""

from __future__ import annotations

import argparse
import itertools
import json
import math
import subprocess
import sys
import time
from collections import Counter

import numpy as np
import pymunk

SIZE, MASS, FINGER_RADIUS = (0.12, 0.09), 0.5, 0.01
TABLE_FORCE = 0.4 * MASS * 9.81
# The centres of 4 by 4 equal cells.
SUPPORTS = [(SIZE[0] * i / 8, SIZE[1] * j / 8) for i, j in itertools.product((-3, -1, 1, 3), repeat=2)]
STEP, STEPS_PER_PERIOD, PERIODS, TOP_SPEED = 1 / 500, 125, 120, 0.08


class Plant:
    """The box and the finger, seen from above."""

    def __init__(self, friction: float, finger: pymunk.Vec2d, box: pymunk.Vec2d, angle: float) -> None:
        self.space = pymunk.Space()
        self.space.collision_slop, self.space.iterations = 1e-5, 50
        self.box = pymunk.Body(MASS, pymunk.moment_for_box(MASS, SIZE))
        self.box.position, self.box.angle = box, angle
        self.finger = pymunk.Body(body_type=pymunk.Body.KINEMATIC)
        self.finger.position = finger
        outline, tip = pymunk.Poly.create_box(self.box, SIZE), pymunk.Circle(self.finger, FINGER_RADIUS)
        # pymunk multiplies the two.
        outline.friction, tip.friction = friction, 1
        self.space.add(self.box, outline, self.finger, tip)
        for support in SUPPORTS:
            # Without bias, a joint resists its point's velocity up to a force: Coulomb's law.
            joint = pymunk.PivotJoint(self.space.static_body, self.box, (0, 0), support)
            joint.max_bias, joint.max_force = 0, TABLE_FORCE / len(SUPPORTS)
            self.space.add(joint)

    def state(self) -> tuple[float, ...]:
        return (*self.finger.position, *self.box.position, self.box.angle)

    def push(self, velocity: list[float]) -> None:
        """Moves the finger for one period."""
        self.finger.velocity = tuple(np.clip(velocity, -TOP_SPEED, TOP_SPEED))
        for _ in range(STEPS_PER_PERIOD):
            self.space.step(STEP)

    def errors(self) -> tuple[float, float]:
        """The box's distance from the goal, in metres and in degrees."""
        return self.box.position.length, abs(math.remainder(math.degrees(self.box.angle), 360))


def draw(seed: int) -> tuple[Plant, float]:
    """The start of an episode, and the coefficient of friction that the controller is told."""
    random = np.random.default_rng(seed)

    def offset(least: float, most: float) -> pymunk.Vec2d:
        return pymunk.Vec2d(random.uniform(least, most), 0).rotated(random.uniform(0, math.tau))

    friction, box = random.uniform(0.2, 0.8), offset(0.1, 0.25)
    plant = Plant(friction, box + offset(0.11, 0.15), box, random.uniform(-math.pi / 2, math.pi / 2))
    return plant, friction * float(random.choice([0.7, 1.3]))


def episode(command: list[str], seed: int) -> tuple[bool, list[tuple[str, float]]]:
    """Whether it succeeded, and the status and the delay of each answer."""
    plant, told = draw(seed)
    succeeded = False
    answers: list[tuple[str, float]] = []
    with subprocess.Popen(
        [*command, str(told)], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as controller:
        assert controller.stdin and controller.stdout
        while not succeeded and len(answers) < PERIODS:
            asked = time.perf_counter()
            try:
                print(*plant.state(), file=controller.stdin, flush=True)
                vx, vy, status = controller.stdout.readline().split()
                velocity = [float(vx), float(vy)]
            except (BrokenPipeError, ValueError):
                sys.exit(f'seed {seed}: the controller gave no line "vx vy status"')
            answers.append((status, time.perf_counter() - asked))
            if not np.isfinite(velocity).all():
                sys.exit(f"seed {seed}: the controller gave the velocity {velocity}")
            plant.push(velocity)
            metres, degrees = plant.errors()
            succeeded = metres <= 0.005 and degrees <= 3
    print(
        f"seed {seed}: {'success' if succeeded else 'failure'} after {len(answers)} periods,"
        f" {1000 * metres:.1f} mm and {degrees:.1f} degrees from the goal",
        file=sys.stderr,
    )
    return succeeded, answers


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("command", nargs=argparse.REMAINDER)
    args = parser.parse_args()
    if not args.command or args.episodes < 1:
        parser.error("needs a command and at least one episode")
    seeds = range(args.first_seed, args.first_seed + args.episodes)
    results = [episode(args.command, seed) for seed in seeds]
    periods = [len(answers) for succeeded, answers in results if succeeded]
    statuses, delays = zip(*(answer for _, answers in results for answer in answers))
    print(json.dumps({
        "episodes": args.episodes, "successes": len(periods),
        "failed_seeds": [seed for seed, (succeeded, _) in zip(seeds, results) if not succeeded],
        "statuses": Counter(statuses),
        "median_plan_seconds": float(np.median(delays)), "worst_plan_seconds": max(delays),
        "median_periods": float(np.median(periods)) if periods else None,
    }))
