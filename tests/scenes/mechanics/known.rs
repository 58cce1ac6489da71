//! A few seeds of each family, those that once failed, and faults that the judge must catch.

use crate::generate::case_among;
use crate::judge::Verdict;
use crate::mechanics::{FAMILIES, examine, examine_as};
use crate::scene::Surface;

fn assert_right(seeds: impl IntoIterator<Item = u64>) {
    let cases = seeds.into_iter().map(|seed| case_among(&FAMILIES, seed));
    // Only optimised builds have the models of three bodies.
    let cases = cases.filter(|case| case.scene.bodies.len() == 1 || !cfg!(debug_assertions));
    let cases: Vec<_> = cases.collect();
    assert!(!cases.is_empty(), "all of these scenes have three bodies");
    let complaints: Vec<_> =
        cases.into_iter().filter_map(|case| examine(&case).complaint(&case)).collect();
    assert!(complaints.is_empty(), "{}", complaints.join("\n"));
}

#[test]
fn scenes_with_friction_and_impacts_keep_their_laws() {
    assert_right(0..14);
}

#[test]
fn the_judge_catches_a_wrong_friction_or_restitution() {
    let rougher: fn(Surface) -> Surface =
        |right| Surface { friction: 1.05 * right.friction + 0.02, ..right };
    let livelier: fn(Surface) -> Surface =
        |right| Surface { restitution: right.restitution.map(|e| (e - 0.02).abs()), ..right };
    // A fault shows only in a scene that slips, or that bounces.
    for (seeds, fault) in [([0, 16, 24], rougher), ([12, 4, 20], rougher), ([13, 10, 2], livelier)]
    {
        let is_caught = |seed: &u64| {
            let case = case_among(&FAMILIES, *seed);
            examine_as(&case, fault(case.scene.surface)).verdict() == Verdict::Wrong
        };
        assert!(seeds.iter().any(is_caught), "{seeds:?}");
    }
}

#[test]
fn a_slight_gain_of_energy_is_reported() {
    assert_right([451]);
}

#[test]
fn a_bounce_goes_on_if_its_end_would_strike_or_jolt() {
    assert_right([4171]);
}

#[test]
fn a_graze_is_no_impact() {
    assert_right([117]);
}

#[test]
#[cfg_attr(debug_assertions, ignore = "three bodies need --release")]
fn a_contact_that_follows_from_others_takes_no_pivot() {
    assert_right([1270]);
}

#[test]
#[cfg_attr(debug_assertions, ignore = "three bodies need --release")]
fn impulses_are_found_on_stacked_flat_faces() {
    assert_right([174]);
}

#[test]
#[cfg_attr(debug_assertions, ignore = "three bodies need --release")]
fn a_wedged_body_does_not_leap_onto_its_contacts() {
    assert_right([737]);
}

#[test]
#[cfg_attr(debug_assertions, ignore = "three bodies need --release")]
fn faint_elastic_bounces_come_to_an_end() {
    assert_right([967]);
}

#[test]
#[cfg_attr(debug_assertions, ignore = "three bodies need --release")]
fn a_slip_has_the_rounding_of_its_lever() {
    assert_right([830]);
}

#[test]
#[cfg_attr(debug_assertions, ignore = "three bodies need --release")]
fn a_body_rests_in_balance_on_a_corner() {
    assert_right([4566]);
}

#[test]
#[cfg_attr(debug_assertions, ignore = "three bodies need --release")]
fn redundant_frictions_find_their_modes() {
    assert_right([1841, 2625]);
}

#[test]
#[cfg_attr(debug_assertions, ignore = "three bodies need --release")]
fn friction_never_drives_a_slip() {
    assert_right([2145]);
}

#[test]
fn a_redundant_contact_ends_with_its_face() {
    assert_right([4648]);
}

#[test]
#[cfg_attr(debug_assertions, ignore = "three bodies need --release")]
fn forces_choose_the_face_between_corners_at_rest() {
    assert_right([4431]);
}

#[test]
fn no_force_is_guessed_at_painleves_limit() {
    assert_right([5556]);
}

#[test]
fn a_short_step_does_not_catch_on_a_seam() {
    assert_right([5820]);
}
