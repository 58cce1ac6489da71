//! Seeded piecewise linear and complementarity systems, against plain fine steps that share no code with fesd.

use fastrand::Rng;
use fesd::{Error, Model, Run, Simulator, fesd_problem};

type Vector = [f64; 3];
type Matrix = [Vector; 3];

const HORIZON: f64 = 2.0;
/// The reference's steps: at first, and where it then disagrees.
const STEPS: [usize; 3] = [20_000, 200_000, 2_000_000];

fesd_problem! {
    /// Two switches, their product and a kink, seen in another `unit` from another `origin`.
    pub struct Piecewise;
    state y: [f64; 3];
    param a: [[f64; 3]; 3] = 0, b: [f64; 3] = 0, c: [[f64; 3]; 3] = 0, d: [f64; 3] = 0;
    param pushes: [[f64; 3]; 3] = 0, product: [f64; 3] = 0, unit: f64 = 1, origin: f64 = 0;
    let x = (y - origin) / unit;
    let lead = c * x + d;
    let z = [signum(lead[0]), signum(lead[1]), max(lead[2], 0)];
    dynamics { der(y) = unit * (a * x + b + pushes * z + product * z[0] * z[1]); }
}

fesd_problem! {
    pub struct Complementarity;
    state y: [f64; 3];
    algebraic z: [f64; 3];
    param a: [[f64; 3]; 3] = 0, b: [f64; 3] = 0, c: [[f64; 3]; 3] = 0, d: [f64; 3] = 0;
    param pushes: [[f64; 3]; 3] = 0, matrix: [[f64; 3]; 3] = 0, unit: f64 = 1, origin: f64 = 0;
    let x = (y - origin) / unit;
    dynamics { der(y) = unit * (a * x + b + pushes * z); }
    equations { complementary(z, c * x + d + matrix * z); }
}

#[derive(Debug)]
pub enum Verdict {
    Right,
    /// The run says that the motion is not unique.
    Forks,
    /// The reference does not settle.
    Undecided,
    Failed(Error),
    Wrong(String),
}

fn times(matrix: &Matrix, x: Vector) -> Vector {
    matrix.map(|row| row[0] * x[0] + row[1] * x[1] + row[2] * x[2])
}

fn sum<const N: usize>(terms: [Vector; N]) -> Vector {
    [0, 1, 2].map(|i| terms.iter().map(|term| term[i]).sum())
}

fn transposed(matrix: &Matrix) -> Matrix {
    [0, 1, 2].map(|i| matrix.map(|row| row[i]))
}

fn product(a: &Matrix, b: &Matrix) -> Matrix {
    a.map(|row| times(&transposed(b), row))
}

/// Half of the systems have small whole numbers, with all the ties that those bring.
struct Numbers(Rng, bool);

impl Numbers {
    fn vector(&mut self) -> Vector {
        [(); 3]
            .map(|()| if self.1 { f64::from(self.0.i32(-2..=2)) } else { 4.0 * self.0.f64() - 2.0 })
    }

    fn matrix(&mut self) -> Matrix {
        [(); 3].map(|()| self.vector())
    }
}

pub fn judge(seed: u64) -> Verdict {
    let mut random = Numbers(Rng::with_seed(seed), seed % 4 < 2);
    let (unit, far) =
        ([1.0, 1.0, 1e-4, 1e5][random.0.usize(..4)], [0.0, 0.0, 0.0, 1e4][random.0.usize(..4)]);
    let (a, b, c, mut d, mut pushes, start) = (
        random.matrix(),
        random.vector(),
        random.matrix(),
        random.vector(),
        random.matrix(),
        random.vector(),
    );
    let (a, origin) = (a.map(|row| row.map(|entry| 0.5 * entry)), unit * far);
    let (given, back) =
        (start.map(|x| origin + unit * x), |y: Vector| y.map(|y| (y - origin) / unit));
    if seed.is_multiple_of(2) {
        // Mostly the surfaces attract, so that there is sliding.
        for (i, k) in (0..3).flat_map(|i| [(i, 0), (i, 1)]).filter(|_| !seed.is_multiple_of(3)) {
            pushes[i][k] = 0.5 * pushes[i][k] - c[k][i];
        }
        // A spiral into both surfaces keeps circling in the reference's layers, and so blends no product there.
        let product = random.vector().map(|entry| {
            entry * [0.0, 0.25][random.0.usize(..2)] * f64::from(!seed.is_multiple_of(3))
        });
        // The reference takes the sign of a constant zero for zero, and the language for one.
        (0..2).filter(|&k| c[k] == [0.0; 3]).for_each(|k| d[k] = 1.0);
        let model = Piecewise { a, b, c, d, pushes, product, unit, origin };
        return compare(
            Simulator::new(model).run(given, HORIZON),
            |state| back(state.y),
            |steps| smoothed(&model, start, steps),
        );
    }
    // A skew part plus a square of any rank, through which the system is passive.
    let (rank, mut root, skew) = (random.0.usize(..=3), random.matrix(), random.vector());
    root[rank..].fill([0.0; 3]);
    let (mut matrix, has_skew) = (product(&transposed(&root), &root), random.0.bool());
    for (i, j) in [(0, 1), (1, 2), (2, 0)].into_iter().filter(|_| has_skew) {
        matrix[i][j] += skew[i];
        matrix[j][i] -= skew[i];
    }
    let is_definite = rank == 3 && !random.1;
    if is_definite {
        (0..3).for_each(|i| matrix[i][i] += 0.2);
    } else {
        pushes = transposed(&c);
        d = sum([d.map(f64::abs), times(&c, start).map(|lead| -lead)]);
    }
    let model = Complementarity { a, b, c, d, pushes, matrix, unit, origin };
    compare(
        Simulator::new(model).run(given, HORIZON),
        |state| back(state.y),
        |steps| time_stepped(&model, start, steps),
    )
}

fn compare<M: Model>(
    run: Result<Run<M>, Error>,
    state: impl Fn(M::State) -> Vector,
    reference: impl Fn(usize) -> Vector,
) -> Verdict {
    let ours = match run {
        Ok(run) if run.is_unique() => state(run.final_state()),
        Ok(_) => return Verdict::Forks,
        Err(error) => return Verdict::Failed(error),
    };
    let apart = |a: Vector, b: Vector| {
        (0..3).map(|i| (a[i] - b[i]).abs()).sum::<f64>()
            / (1.0 + a.iter().map(|x| x.abs()).sum::<f64>())
    };
    let mut ends = Vec::new();
    for steps in STEPS {
        ends.push(reference(steps));
        if apart(ours, ends[ends.len() - 1]) < 1e-3 {
            return Verdict::Right;
        }
    }
    if apart(ends[2], ends[1]) < 0.2 * apart(ours, ends[2]) {
        Verdict::Wrong(format!("{ours:?} against {ends:?}"))
    } else {
        Verdict::Undecided
    }
}

/// Euler's steps, with each sign spread over a layer that takes a few of them.
fn smoothed(model: &Piecewise, mut x: Vector, steps: usize) -> Vector {
    let step = HORIZON / steps as f64;
    let stiffness = product(&model.c, &model.pushes);
    let layers =
        [0, 1].map(|k| step * (1.0 + 2.0 * stiffness[k][0].abs() + 2.0 * stiffness[k][1].abs()));
    for _ in 0..steps {
        let lead = sum([times(&model.c, x), model.d]);
        let z = [
            (lead[0] / layers[0]).clamp(-1.0, 1.0),
            (lead[1] / layers[1]).clamp(-1.0, 1.0),
            lead[2].max(0.0),
        ];
        let rate = sum([
            times(&model.a, x),
            model.b,
            times(&model.pushes, z),
            model.product.map(|entry| entry * z[0] * z[1]),
        ]);
        x = sum([x, rate.map(|rate| step * rate)]);
    }
    x
}

/// Euler's steps that are implicit in z, which is found by trying each support.
fn time_stepped(model: &Complementarity, mut x: Vector, steps: usize) -> Vector {
    let step = HORIZON / steps as f64;
    let coupling = product(&model.c, &model.pushes);
    let matrix: Matrix = [0, 1, 2].map(|i| {
        [0, 1, 2]
            .map(|j| model.matrix[i][j] + step * coupling[i][j] + f64::from(i == j) * step * 1e-5)
    });
    let inverses: Vec<_> = (0..8)
        .map(|support: usize| {
            inverse([0, 1, 2].map(|i| {
                [0, 1, 2].map(|j| {
                    if support >> i & support >> j & 1 == 1 {
                        matrix[i][j]
                    } else {
                        f64::from(i == j)
                    }
                })
            }))
        })
        .collect();
    for _ in 0..steps {
        let free = sum([x, sum([times(&model.a, x), model.b]).map(|rate| step * rate)]);
        let lead = sum([times(&model.c, free), model.d]);
        let attempt = |support: usize| {
            let is_free = |i: usize| support >> i & 1 == 1;
            let z = times(
                &inverses[support],
                [0, 1, 2].map(|i| if is_free(i) { -lead[i] } else { 0.0 }),
            );
            let gaps = sum([lead, times(&matrix, z)]);
            (z, (0..3).map(|i| if is_free(i) { z[i] * step } else { gaps[i] }).fold(0.0, f64::min))
        };
        let (z, _) = (0..8)
            .map(attempt)
            .reduce(|best, next| if next.1 > best.1 { next } else { best })
            .unwrap();
        x = sum([free, times(&model.pushes, z).map(|push| step * push)]);
    }
    x
}

fn inverse(matrix: Matrix) -> Matrix {
    let (mut left, mut right): (Matrix, Matrix) =
        (matrix, [0, 1, 2].map(|i| [0, 1, 2].map(|j| f64::from(i == j))));
    for k in 0..3 {
        let best = (k..3).max_by(|&a, &b| left[a][k].abs().total_cmp(&left[b][k].abs())).unwrap();
        left.swap(k, best);
        right.swap(k, best);
        let pivot = left[k][k];
        (left[k], right[k]) =
            (left[k].map(|entry| entry / pivot), right[k].map(|entry| entry / pivot));
        for i in (0..3).filter(|&i| i != k) {
            let factor = -left[i][k];
            (left[i], right[i]) = (
                sum([left[i], left[k].map(|entry| factor * entry)]),
                sum([right[i], right[k].map(|entry| factor * entry)]),
            );
        }
    }
    right
}
