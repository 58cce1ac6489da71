//! Dry friction as a switch: a block on a belt sticks and slips, and a block on a table is parked on the least fuel.

use fesd::{Ocp, Simulator, fesd_problem};

fesd_problem! {
    struct Belt;
    state x: f64, v: f64;
    let slip = v - 0.2;
    dynamics { der(x) = v; der(v) = -x - signum(slip) / (1 + 3 * abs(slip)); }
}

fesd_problem! {
    struct Park;
    state x: f64, v: f64;
    control u: f64;
    dynamics { der(x) = v; der(v) = u - signum(v); }
    path { u in -3..=3; }
    terminal { x == 3; v == 0; }
    cost { running = abs(u) + 0.1 * v * v + (x - 3).powi(2); }
}

fn main() -> Result<(), fesd::Error> {
    let run = Simulator::new(Belt::default()).run([0.0, 0.2], 30.0)?;
    let plan = Ocp::new(Park::default()).horizon(4.0).intervals(20).solve([0.0, 0.0])?;
    println!("{run}\n{plan}");
    run.plot("stick_slip.svg")?;
    plan.plot("parking.svg")?;
    println!("wrote stick_slip.svg and parking.svg");
    Ok(())
}
