//! Seeded scenes of shapes in contact, against a plain reference and their own transformed copies.
//!
//! `cargo bench -p fesd-benches --bench scenes -- SEED 1 verbose` shows a scene that fails here.

mod generate;
mod geometry;
mod judge;
mod known;
mod models;
mod projection;
mod reference;
mod scene;

/// Two aligned scenes of each family, and one other.
const SEEDS: u64 = 24;

fn assert_right(seeds: impl Iterator<Item = u64>) {
    let cases = seeds.map(|seed| {
        // One copy of each scene keeps the test quick; the benchmark runs them all.
        let mut case = generate::case(seed);
        case.transforms = vec![case.transforms[seed as usize % case.transforms.len()]];
        case
    });
    let complaints: Vec<_> =
        cases.filter_map(|case| judge::examine(&case).complaint(&case)).collect();
    assert!(complaints.is_empty(), "{}", complaints.join("\n"));
}

// Two halves, so that they run side by side.
#[test]
fn scenes_of_even_seeds_move_rightly() {
    assert_right((0..SEEDS).step_by(2));
}

#[test]
fn scenes_of_odd_seeds_move_rightly() {
    assert_right((1..SEEDS).step_by(2));
}
