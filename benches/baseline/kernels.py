#!/usr/bin/env python3
"""Times CasADi's generated C for a problem's kernels at -O3. Prints one JSON line.

The points, the weights and the loop are those of ../kernels.rs.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import casadi as ca
from problems import PROBLEMS

DRIVER = """
#include <math.h>
#include <stdio.h>
#include <time.h>
int kernel(const double** in, double** out, long long* iw, double* w, int memory);
static double inputs[64][64], outputs[1024], work[4096];
int main(void) {
    for (int point = 0; point < 64; ++point)
        for (int i = 0; i < 64; ++i) inputs[point][i] = 3 * sin(1.0 + 7 * point + i * i);
    double best = 1e9, sum = 0, *out[] = {outputs};
    for (int round = 0; round < 300; ++round) {
        struct timespec start, end;
        clock_gettime(CLOCK_MONOTONIC, &start);
        for (int call = 0; call < 6400; ++call) {
            const double* in[] = {inputs[call % 64]};
            kernel(in, out, 0, work, 0);
        }
        clock_gettime(CLOCK_MONOTONIC, &end);
        best = fmin(best, (end.tv_sec - start.tv_sec + 1e-9 * (end.tv_nsec - start.tv_nsec)) / 6400);
    }
    for (int i = 0; i < 1024; ++i) sum += outputs[i];
    printf("[%.6e, %.15e]", best, sum);
}
"""


def measure(inputs: ca.SX, output: ca.SX) -> list[float]:
    """Seconds for one call, and the sum of the last call's outputs."""
    generator = ca.CodeGenerator("kernel")
    generator.add(ca.Function("kernel", [inputs], [output], {"cse": True}))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.c").write_text(generator.dump())
        Path(folder, "driver.c").write_text(DRIVER)
        compile_command = ["cc", "-O3", "-fno-math-errno", "kernel.c", "driver.c", "-lm", "-o", "run"]
        subprocess.run(compile_command, cwd=folder, check=True)
        return json.loads(subprocess.check_output([Path(folder, "run")]))


if __name__ == "__main__":
    p = PROBLEMS[sys.argv[1]]()
    lam = ca.SX.sym("lam", p.c.numel())
    z = ca.vertcat(p.x, p.u, lam)
    rhs = p.f + ca.jtimes(p.c, p.x, lam, True)
    values = ca.vertcat(rhs, p.c, p.running)
    weights = ca.SX.sym("weights", values.numel())
    hessian = ca.tril(ca.hessian(ca.dot(weights, values), z)[0])
    kernels = {"rhs": rhs, "rhs_jacobian": ca.jacobian(rhs, z), "hessian": hessian}
    print(json.dumps({name: measure(ca.vertcat(z, weights), out) for name, out in kernels.items()}))
