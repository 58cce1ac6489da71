//! Seeded scenes of shapes in contact, against a plain reference and their own transformed copies.
//!
//! `cargo bench -p fesd-benches --bench scenes -- SEED 1 verbose` shows a scene that fails here.

mod generate;
mod geometry;
mod judge;
mod known;
mod mechanics;
#[path = "mechanics/known.rs"]
mod mechanics_known;
mod models;
mod projection;
mod reference;
mod scene;

/// Two aligned scenes of each family, and one other.
const SEEDS: u64 = 24;

/// One `copy` of each scene keeps the test quick; the benchmark runs them all.
fn assert_right(seeds: impl Iterator<Item = u64>, copy: fn(u64) -> usize) {
    let cases = seeds.map(|seed| {
        let mut case = generate::case_among(&generate::FAMILIES, seed);
        case.transforms = vec![case.transforms[copy(seed) % case.transforms.len()]];
        case
    });
    let complaints: Vec<_> =
        cases.filter_map(|case| judge::examine(&case).complaint(&case)).collect();
    assert!(complaints.is_empty(), "{}", complaints.join("\n"));
}

// Two halves, so that they run side by side.
#[test]
fn scenes_of_even_seeds_move_rightly() {
    assert_right((0..SEEDS).step_by(2), |seed| seed as usize);
}

#[test]
fn scenes_of_odd_seeds_move_rightly() {
    assert_right((1..SEEDS).step_by(2), |seed| seed as usize);
}

/// Far from the origin, two faces serve equally but for rounding.
#[test]
fn a_change_of_face_is_passed_far_from_the_origin() {
    assert_right([100_370, 104_762].into_iter(), |_| 0);
}

/// A disc rolls off a vertex and a corner together, which brings the one to rest on the other.
#[test]
fn a_better_face_is_seen_where_a_vertex_comes_to_rest() {
    assert_right([200_126].into_iter(), |_| 0);
}
