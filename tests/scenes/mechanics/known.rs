//! A few seeds of each family, those that once failed, and faults that the judge must catch.

use crate::generate::case_among;
use crate::judge::Verdict;
use crate::mechanics::{FAMILIES, examine, examine_as};
use crate::scene::Surface;

fn assert_right(seeds: impl IntoIterator<Item = u64>) {
    let cases = seeds.into_iter().map(|seed| case_among(&FAMILIES, seed));
    let complaints: Vec<_> = cases.filter_map(|case| examine(&case).complaint(&case)).collect();
    assert!(complaints.is_empty(), "{}", complaints.join("\n"));
}

#[test]
fn scenes_with_friction_and_impacts_keep_their_laws() {
    assert_right(0..16);
}

#[test]
fn the_judge_catches_a_wrong_friction_or_restitution() {
    // Of single bodies, with and without inertia.
    let cases = [0, 2, 3, 4, 5]
        .into_iter()
        .flat_map(|family| [family, family + 8, family + 16, family + 24]);
    let cases: Vec<_> = cases.map(|seed| case_among(&FAMILIES, seed)).collect();
    let faults: [fn(Surface) -> Surface; 2] = [
        |right| Surface { friction: 1.05 * right.friction + 0.02, ..right },
        |right| Surface { restitution: right.restitution.map(|e| (e - 0.02).abs()), ..right },
    ];
    for fault in faults {
        let verdicts =
            cases.iter().map(|case| examine_as(case, fault(case.scene.surface)).verdict());
        // In the others nothing slips, or nothing is struck.
        let caught = verdicts.filter(|verdict| *verdict == Verdict::Wrong).count();
        assert!(2 * caught > cases.len(), "{caught} of {}", cases.len());
    }
}

#[test]
fn a_slight_gain_of_energy_is_reported() {
    assert_right([451]);
}

#[test]
fn a_bounce_goes_on_if_its_end_would_strike_or_jolt() {
    assert_right([282, 4171]);
}

#[test]
fn a_graze_is_no_impact() {
    assert_right([117, 1779]);
}

#[test]
fn a_contact_that_follows_from_others_takes_no_pivot() {
    assert_right([1270]);
}

#[test]
fn impulses_are_found_on_stacked_flat_faces() {
    assert_right([174]);
}

#[test]
fn a_wedged_body_does_not_leap_onto_its_contacts() {
    assert_right([737]);
}

#[test]
fn faint_elastic_bounces_come_to_an_end() {
    assert_right([967]);
}

#[test]
fn a_slip_has_the_rounding_of_its_lever() {
    assert_right([830]);
}

#[test]
fn a_body_rests_in_balance_on_a_corner() {
    assert_right([4566]);
}

#[test]
fn redundant_frictions_find_their_modes() {
    assert_right([2768, 2625]);
}

#[test]
fn friction_never_drives_a_slip() {
    assert_right([2145]);
}

#[test]
fn a_redundant_contact_ends_with_its_face() {
    assert_right([4648]);
}

#[test]
fn forces_choose_the_face_between_corners_at_rest() {
    assert_right([4431]);
}

#[test]
fn no_force_is_guessed_at_painleves_limit() {
    assert_right([5556]);
}

#[test]
fn a_short_step_does_not_catch_on_a_seam() {
    assert_right([5820, 5900]);
}
