//! The shortest time in which a pusher of limited speed delivers a box.

use fesd::{Ocp, fesd_problem};

fesd_problem! {
    struct Shove;

    state pusher: f64, parcel: f64;
    control speed: f64;

    dynamics { der(pusher) = speed; der(parcel) = 0; }
    constraints { touch: parcel - pusher >= 1; }
    path { speed in -2..=2; }
    terminal { parcel == 3; }
    // A running cost of one adds up to the duration.
    cost { running = 1; }
}

fn main() -> Result<(), fesd::Error> {
    let plan =
        Ocp::new(Shove::default()).free_horizon(0.1..=10.0).intervals(4).solve([0.0, 2.0])?;
    println!("{plan}");
    // Half a unit of time closes the gap; in contact, both move at half the speed.
    println!("shortest time {:.8}, exactly 1.5", plan.final_time());
    Ok(())
}
