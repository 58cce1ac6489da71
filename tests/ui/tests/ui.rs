//! Compile errors, and the library without its default features.

#[test]
fn mistakes_are_reported_on_their_tokens() {
    trybuild::TestCases::new().compile_fail("cases/*.rs");
}

#[test]
fn kernels_and_simulation_need_no_default_feature() {
    assert!((fesd_ui::decay(1.0).unwrap() - (-1.0_f64).exp()).abs() < 1e-8);
    let gaps = fesd_ui::Beads::default().gaps(0.0, &[3.0, 0.0, 0.0, 4.0, 0.0, 0.0, 0.0]);
    assert_eq!(gaps, [2.0, 4.0, 2.0, 1.0, 3.0, 5.0]);
}
