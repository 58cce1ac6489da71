//! Distances between shapes, against `parry2d-f64` and against difference quotients.

mod common;

use std::f64::consts::{PI, TAU};

use common::assert_close;
use fesd::__private::Point;
use fesd::{Model, fesd_problem};
use parry2d_f64::math::{Pose, Vector};
use parry2d_f64::query::contact;
use parry2d_f64::shape::{HalfSpace, SharedShape};

const PAIRS: usize = 150;
/// An ellipse's stand-in has this many sides, and so lies within 3e-6 of it.
const SIDES: usize = 2000;

/// Each part, and how much it is rounded.
fn reference(kind: &str, [a, b]: [f64; 2]) -> Vec<(SharedShape, f64)> {
    let polygon = |points: &[[f64; 2]]| {
        SharedShape::convex_polyline_unmodified(
            points.iter().map(|&[x, y]| Vector::new(x, y)).collect(),
        )
        .unwrap()
    };
    let (bar, wedge) = (
        SharedShape::cuboid(a, b),
        polygon(&[[-a, -b], [a, -0.5 * b], [0.5 * a, b], [-0.2 * a, b], [-a, 0.0]]),
    );
    match kind {
        "Circle" => vec![(SharedShape::ball(a), 0.0)],
        "Ellipse" => {
            let point = |i: usize| (TAU * i as f64 / SIDES as f64).sin_cos();
            vec![(
                polygon(
                    &(0..SIDES)
                        .map(point)
                        .map(|(sine, cosine)| [a * cosine, b * sine])
                        .collect::<Vec<_>>(),
                ),
                0.0,
            )]
        }
        "Rectangle" => vec![(bar, 0.0)],
        "Polygon" => vec![(wedge, 0.0)],
        "Rounded" => vec![(polygon(&[[-a, 0.0], [a, 0.0], [0.0, b]]), 0.2)],
        "Union" => vec![(bar, 0.0), (polygon(&[[0.0, 0.0], [1.0, 2.0], [-1.0, 2.0]]), 0.0)],
        _ => vec![(SharedShape::halfspace(Vector::new(a, -b).normalize()), 0.3)],
    }
}

fn above(plane: &HalfSpace, plane_pose: &Pose, shape: &SharedShape, pose: &Pose) -> f64 {
    let lowest =
        shape.as_support_map().unwrap().support_point(&plane_pose.inv_mul(pose), -plane.normal);
    lowest.dot(plane.normal)
}

/// The values of one of a model's kernels at (x, λ).
fn values<M: Model>(
    model: &M,
    kernel: fn(&M, Point, &mut [f64]),
    count: usize,
    at: &[f64],
    weights: &[f64],
) -> Vec<f64> {
    let mut out = vec![0.0; count];
    kernel(model, Point { x: at, lambda: &at[6..], weights, ..Point::default() }, &mut out);
    out
}

/// Compares a sparse derivative with difference quotients, where both one-sided ones agree. Gives
/// how many columns were compared.
#[track_caller]
fn compare_slopes(
    function: impl Fn(&[f64]) -> Vec<f64>,
    at: &[f64],
    slope: impl Fn(usize, usize) -> f64,
) -> usize {
    const STEP: f64 = 1e-6;
    let compared = (0..6).filter(|&column| {
        let [before, here, after] = [-STEP, 0.0, STEP].map(|step| {
            let mut near = at.to_vec();
            near[column] += step;
            function(&near)
        });
        let is_smooth = (0..here.len())
            .all(|row| (before[row] + after[row] - 2.0 * here[row]).abs() < 1e-3 * STEP);
        for row in (0..here.len()).filter(|_| is_smooth) {
            let quotient = (after[row] - before[row]) / (2.0 * STEP);
            assert_close([slope(row, column)], [quotient], 1e-6 * (1.0 + quotient.abs()));
        }
        is_smooth
    });
    compared.count()
}

fn entry(pattern: &[(usize, usize)], values: &[f64], place: (usize, usize)) -> f64 {
    pattern.binary_search(&place).map_or(0.0, |entry| values[entry])
}

fn compare_derivatives<M: Model>(model: &M, poses: &[f64], random: &mut fastrand::Rng) -> usize {
    let (info, nc) = (M::INFO, M::INFO.gaps.len());
    let at: Vec<_> = poses.iter().copied().chain((0..nc).map(|_| random.f64())).collect();
    let weights: Vec<_> = (0..7 + nc).map(|_| random.f64()).collect();
    let of_gaps =
        |at: &[f64]| values(model, M::write_gaps_jacobian, info.gaps_jacobian.len(), at, &[]);
    let of_rhs =
        |at: &[f64]| values(model, M::write_rhs_jacobian, info.rhs_jacobian.len(), at, &[]);
    let gradient = |at: &[f64]| {
        let mut gradient =
            vec![0.0; info.rhs_jacobian.iter().map(|entry| entry.1 + 1).max().unwrap().max(6)];
        info.rhs_jacobian
            .iter()
            .zip(of_rhs(at))
            .for_each(|(&(i, j), slope)| gradient[j] += weights[i] * slope);
        info.gaps_jacobian
            .iter()
            .zip(of_gaps(at))
            .for_each(|(&(k, j), slope)| gradient[j] += weights[6 + k] * slope);
        gradient
    };
    let (first, second, third) = (
        of_gaps(&at),
        of_rhs(&at),
        values(model, M::write_hessian, info.hessian.len(), &at, &weights),
    );
    compare_slopes(
        |at| values(model, M::write_gaps, nc, at, &[]),
        &at,
        |i, j| entry(info.gaps_jacobian, &first, (i, j)),
    ) + compare_slopes(
        |at| values(model, M::write_rhs, 6, at, &[]),
        &at,
        |i, j| entry(info.rhs_jacobian, &second, (i, j)),
    ) + compare_slopes(gradient, &at, |i, j| entry(info.hessian, &third, (i.max(j), i.min(j))))
}

fn compare<M: Model>(kinds: [&str; 2], model: impl Fn([[f64; 2]; 2]) -> M) {
    let (mut random, mut compared, mut overlaps) = (fastrand::Rng::with_seed(11), 0, 0);
    // Each vertex of two polygons has its own gap, which is a depth only where the overlap is slight.
    let has_depth = kinds.iter().any(|kind| matches!(*kind, "Circle" | "Ellipse" | "Plane"));
    let tolerance = if kinds.contains(&"Ellipse") { 1e-5 } else { 1e-7 };
    for _ in 0..PAIRS {
        let sizes = [(); 2].map(|()| [(); 2].map(|()| 0.2 + 1.3 * random.f64()));
        let poses = [2.0, 2.0, PI, 2.0, 2.0, PI].map(|range| range * (2.0 * random.f64() - 1.0));
        let [first, second] =
            [0, 3].map(|i| Pose::new(Vector::new(poses[i], poses[i + 1]), poses[i + 2]));
        let mut expected = f64::INFINITY;
        for (a, rim) in reference(kinds[0], sizes[0]) {
            for (b, other_rim) in reference(kinds[1], sizes[1]) {
                let cores = match (a.as_halfspace(), b.as_halfspace()) {
                    (None, Some(plane)) => above(plane, &second, &a, &first),
                    (Some(plane), None) => above(plane, &first, &b, &second),
                    _ => contact(&first, &*a, &second, &*b, 100.0).unwrap().unwrap().dist,
                };
                expected = expected.min(cores - rim - other_rim);
            }
        }
        let model = model(sizes);
        let least = values(&model, M::write_gaps, M::INFO.gaps.len(), &poses, &[])
            .into_iter()
            .fold(f64::INFINITY, f64::min);
        // The reference finds depths to three digits only.
        let tolerance = if expected < 0.0 { 2e-3 } else { tolerance };
        let agrees = if expected > 0.0 || has_depth {
            (least - expected).abs() < tolerance
        } else {
            expected - tolerance < least && least < 0.0
        };
        assert!(agrees, "{least} is not {expected}, for {sizes:?} at {poses:?}");
        overlaps += usize::from(expected < 0.0);
        compared += compare_derivatives(&model, &poses, &mut random);
    }
    assert!(
        overlaps > PAIRS / 10 && compared > 17 * PAIRS,
        "{overlaps} overlaps, {compared} columns"
    );
}

/// Writes out each kind's shape for the sizes `$s`, then the test.
macro_rules! pair {
    (@ $name:ident $kinds:tt [$($shapes:tt)*] Circle $s:tt $($rest:tt)*) => { pair!(@ $name $kinds [$($shapes)* (circle(size[$s][0]))] $($rest)*); };
    (@ $name:ident $kinds:tt [$($shapes:tt)*] Ellipse $s:tt $($rest:tt)*) => { pair!(@ $name $kinds [$($shapes)* (ellipse(size[$s][0], size[$s][1]))] $($rest)*); };
    (@ $name:ident $kinds:tt [$($shapes:tt)*] Rectangle $s:tt $($rest:tt)*) => { pair!(@ $name $kinds [$($shapes)* (bar(size[$s]))] $($rest)*); };
    (@ $name:ident $kinds:tt [$($shapes:tt)*] Polygon $s:tt $($rest:tt)*) => { pair!(@ $name $kinds [$($shapes)* (wedge(size[$s][0], size[$s][1]))] $($rest)*); };
    (@ $name:ident $kinds:tt [$($shapes:tt)*] Rounded $s:tt $($rest:tt)*) => { pair!(@ $name $kinds [$($shapes)* (roof(size[$s]).rounded(0.2))] $($rest)*); };
    (@ $name:ident $kinds:tt [$($shapes:tt)*] Union $s:tt $($rest:tt)*) => { pair!(@ $name $kinds [$($shapes)* (union(bar(size[$s]), fin))] $($rest)*); };
    (@ $name:ident $kinds:tt [$($shapes:tt)*] Plane $s:tt $($rest:tt)*) => { pair!(@ $name $kinds [$($shapes)* (half_plane([size[$s][0], -size[$s][1]], 0.3))] $($rest)*); };
    (@ $name:ident $kinds:tt [$first:tt $second:tt]) => {
        #[test]
        fn $name() {
            fesd_problem! {
                struct Pair;
                state a: [f64; 3], b: [f64; 3];
                param size: [[f64; 2]; 2] = 1;
                fn bar(s: [f64; 2]) { rectangle(2 * s[0], 2 * s[1]) }
                fn roof(s: [f64; 2]) { polygon([[0, s[1]], [s[0], 0], [-s[0], 0]]) }
                fn wedge(a: f64, b: f64) { polygon([[-a, -b], [a, -0.5 * b], [0.5 * a, b], [-0.2 * a, b], [-a, 0]]) }
                let fin = polygon([[0, -1], [1, 1], [-1, 1]]).at([0, 1]);
                dynamics { der(a) = 0; der(b) = 0; }
                constraints { distance($first.at(a), $second.at(b)) >= 0; }
            }
            compare($kinds, |size| Pair { size });
        }
    };
    ($($name:ident: $first:ident $second:ident,)*) => { $(pair!(@ $name [stringify!($first), stringify!($second)] [] $first 0 $second 1);)* };
}

pair! {
    two_circles: Circle Circle,
    circle_and_ellipse: Circle Ellipse,
    circle_and_polygon: Circle Polygon,
    rectangle_and_circle: Rectangle Circle,
    circle_and_union: Circle Union,
    circle_and_half_plane: Circle Plane,
    two_ellipses: Ellipse Ellipse,
    ellipse_and_polygon: Ellipse Polygon,
    rounded_and_ellipse: Rounded Ellipse,
    half_plane_and_ellipse: Plane Ellipse,
    rectangle_and_rounded: Rectangle Rounded,
    polygon_and_rectangle: Polygon Rectangle,
    union_and_half_plane: Union Plane,
    half_plane_and_rounded: Plane Rounded,
}
