//! The reference and the judge themselves, on motions that are known.

use super::generate::{FAMILIES, case_among, circle, rectangle, slab};
use super::geometry::World;
use super::judge::{distance, window};
use super::reference::advance;
use super::scene::{Body, Cast, Floor, Part, Pose, Scene, Tile};

fn scene(part: Part, tiles: &[Tile], wind: Pose, angle_weight: f64) -> Scene {
    let body = Body { parts: vec![part], weight: 1.0, angle_weight, wind, ..Body::default() };
    let floor = Floor { normal: [0.0, 1.0], offset: -100.0 };
    Scene {
        cast: Cast::Block,
        bodies: vec![body],
        tiles: tiles.to_vec(),
        floor,
        surface: Default::default(),
    }
}

fn unit_box() -> Part {
    rectangle(1.0, 1.0, [0.0; 2])
}

fn assert_ends(scene: &Scene, start: Pose, horizon: f64, expected: Pose) {
    // First order, so about 1e-3 of error.
    let end = advance(scene, &[start], (0.0, horizon), 6_000, None);
    assert!(distance(&end, &[expected]) < 5e-3, "{end:?}");
}

fn is_valid(scene: &Scene, start: Pose, end: Pose) -> bool {
    window(scene, &[start], &[end], (0.0, 0.2), 1e-3).is_ok()
}

#[test]
fn the_reference_tips_a_box_off_a_box_or_rests_it_there() {
    let pedestal = [slab(-0.5, 0.5, -0.5, 0.5)];
    let drifting = scene(unit_box(), &pedestal, [-0.25, -1.0, 0.0], 0.2);
    assert_ends(&drifting, [0.0, 1.5, 0.3], 6.0, [-1.794, -1.894, 0.844]);
    let falling = scene(unit_box(), &pedestal, [0.0, -1.0, 0.0], 0.4);
    assert_ends(&falling, [0.5, 2.5, 0.5], 6.0, [0.5, 1.0, 0.0]);
}

#[test]
fn a_seam_neither_holds_nor_swallows() {
    let tiles = [slab(-4.0, 0.0, -1.0, 0.0), slab(0.0, 4.0, -1.0, 0.0)];
    for (part, half) in [(unit_box(), 0.5), (circle(0.0), 0.0)] {
        let scene = scene(part, &tiles, [-1.0, -1.0, 0.0], 0.2);
        assert_ends(&scene, [2.0, half, 0.0], 4.0, [-2.0, half, 0.0]);
        let at_seam = [half, half, 0.0];
        assert!(!is_valid(&scene, at_seam, at_seam));
        assert!(!is_valid(&scene, at_seam, [half, half - 0.2, 0.0]));
    }
}

#[test]
fn corner_on_corner_goes_either_way_and_does_not_lock() {
    let pedestal = [slab(-0.5, 0.5, -0.5, 0.5)];
    let diagonal = scene(unit_box(), &pedestal, [-1.0, -1.0, 0.0], f64::INFINITY);
    let start = [1.1, 1.1, 0.0];
    assert!(is_valid(&diagonal, start, [0.9, 1.0, 0.0]));
    assert!(is_valid(&diagonal, start, [1.0, 0.9, 0.0]));
    assert!(!is_valid(&diagonal, start, [1.0, 1.0, 0.0]));
    let grazing = scene(unit_box(), &pedestal, [-1.0, 0.0, 0.0], f64::INFINITY);
    assert!(!is_valid(&grazing, [1.1, 1.0, 0.0], [1.0, 1.0, 0.0]));
    let leaving = scene(unit_box(), &pedestal, [1.0, -1.0, 0.0], f64::INFINITY);
    assert!(!is_valid(&leaving, [0.9, 1.0, 0.0], [1.1, 1.0, 0.0]));
}

#[test]
fn a_box_enters_or_crosses_a_slot_that_fits_exactly() {
    let banks = [slab(-3.0, -0.5, -2.0, 0.0), slab(0.5, 3.0, -2.0, 0.0)];
    let scene = scene(unit_box(), &banks, [-1.0, -1.0, 0.0], f64::INFINITY);
    let start = [0.1, 0.5, 0.0];
    assert!(is_valid(&scene, start, [0.0, 0.4, 0.0]));
    assert!(is_valid(&scene, start, [-0.1, 0.5, 0.0]));
    assert!(!is_valid(&scene, start, [0.0, 0.5, 0.0]));
}

#[test]
fn scenes_and_their_copies_start_apart() {
    for case in (0..super::SEEDS).map(|seed| case_among(&FAMILIES, seed)) {
        for copy in case.transforms.iter().map(|transform| transform.apply(&case.scene)) {
            // The rounding of a copy that is moved by 1e6.
            let clearance = World::new(&copy, &copy.start()).clearance(None);
            assert!(clearance > -1e-9, "seed {}: {copy}", case.seed);
        }
    }
}
