//! Small steps, each a free move and then the shortest one back to where nothing overlaps.
//!
//! A step picks a separation for each pair, and projects. While a pair that pushes is also apart
//! along another axis, it changes to that one and projects again. So no seam or corner holds a body
//! that could pass. What is left is a local minimum; where there are several, each is valid, and the
//! order of the picks chooses one. The state is never perturbed, so no tie becomes an obstacle.

use fastrand::Rng;

use super::geometry::{Contact, TIE, World, least_gap};
use super::projection::{Bound, NEGLIGIBLE, shortest_move};
use super::scene::{Body, GUST_FREQUENCY, Pose, Scene, along, dot, minus};

/// Parts may overlap by this, so that an exact fit is one in spite of rounding. A pile of five
/// adds it up to less than a tie.
const PLAY: f64 = 1e-7;
/// A body that is pinched moves by the root of that, and a corner that only just reaches another passes it early by
/// the root of a tie. So from this many steps on, both fall with the square of the step.
const FINE_STEPS: f64 = 200.0;
/// A move that is shorter by a smaller share than this is the same but for rounding.
const GAIN: f64 = 1e-7;

/// The poses after `steps` steps from `span.0` to `span.1`. With `ties`, it breaks them at random.
pub fn advance(
    scene: &Scene,
    start: &[Pose],
    span: (f64, f64),
    steps: usize,
    mut ties: Option<&mut Rng>,
) -> Vec<Pose> {
    let step = (span.1 - span.0) / steps as f64;
    let fineness = (FINE_STEPS / steps as f64).min(1.0).powi(2);
    let (play, tie) = (PLAY * fineness, if ties.is_some() { TIE } else { TIE * fineness });
    let (mut poses, mut world) = (start.to_vec(), World::new(scene, start));
    // In moves divided by these, the norm of the weights is the plain one.
    let yields: Vec<Pose> = (scene.bodies.iter())
        .map(|body| [body.weight, body.weight, body.angle_weight].map(|w| w.sqrt().recip()))
        .collect();
    let leverage = scene.bodies.iter().map(leverage).fold(0.0, f64::max);
    for n in 0..steps {
        let time = span.0 + step * n as f64;
        let free: Vec<Pose> = scene
            .bodies
            .iter()
            .zip(&poses)
            .map(|(b, pose)| free_move(b, pose, time, step))
            .collect();
        // Contact only shortens a move, so no point of either part of a pair goes further than half.
        let reach = 2.0 * leverage * weighted_length(scene, &free) + TIE;
        let bound = |contact: &Contact| linearised(contact, play, &poses, &free, &yields);
        let choices = world.choices(reach).into_iter().map(|mut separations| {
            separations.sort_by(|a, b| least_gap(b).total_cmp(&least_gap(a)));
            if let Some(random) = &mut ties {
                let holding = separations.partition_point(|contacts| least_gap(contacts) >= -TIE);
                random.shuffle(&mut separations[..holding]);
            }
            separations.iter().map(|contacts| contacts.iter().map(bound).collect()).collect()
        });
        let mut choices: Vec<_> = choices.collect();
        if let Some(random) = &mut ties {
            random.shuffle(&mut choices);
        }
        let back = descend(choices, poses.len(), tie);
        for (i, pose) in poses.iter_mut().enumerate() {
            *pose = std::array::from_fn(|k| pose[k] + free[i][k] + yields[i][k] * back[i][k]);
        }
        world.move_to(&poses);
    }
    poses
}

/// By the midpoint rule.
fn free_move(body: &Body, pose: &Pose, time: f64, step: f64) -> Pose {
    let swing = (GUST_FREQUENCY * (time + step / 2.0)).sin();
    let wind = along([body.wind[0], body.wind[1]], swing, body.gust);
    let [x, y] = along(wind, body.pull, minus(body.target, [pose[0], pose[1]]));
    let span = step * (1.0 - body.pull * step / 2.0);
    [span * x, span * y, step * body.wind[2]]
}

/// The furthest that a point of the body goes in a move of weighted length 1.
fn leverage(body: &Body) -> f64 {
    let vertices = body.parts.iter().flat_map(|part| &part.vertices);
    let arm_squared = vertices.map(|vertex| dot(*vertex, *vertex)).fold(0.0, f64::max);
    (1.0 / body.weight + arm_squared / body.angle_weight).sqrt()
}

fn weighted_length(scene: &Scene, moves: &[Pose]) -> f64 {
    let squares = scene.bodies.iter().zip(moves).map(|(body, &[x, y, angle])| {
        let turning = if angle == 0.0 { 0.0 } else { body.angle_weight * angle * angle };
        body.weight * (x * x + y * y) + turning
    });
    squares.sum::<f64>().sqrt()
}

/// The gap after the free move, as a function of the move back.
fn linearised(
    contact: &Contact,
    play: f64,
    poses: &[Pose],
    free: &[Pose],
    yields: &[Pose],
) -> Bound {
    let mut value = contact.gap + play;
    let slopes = [(contact.behind, -1.0), (contact.ahead, 1.0)].map(|(body, sign)| {
        let Some(i) = body else { return (0, [0.0; 3]) };
        let [x, y] = [sign * contact.normal[0], sign * contact.normal[1]];
        let torque = dot(minus(contact.point, [poses[i][0], poses[i][1]]), [y, -x]);
        value += x * free[i][0] + y * free[i][1] + torque * free[i][2];
        (i, [x * yields[i][0], y * yields[i][1], torque * yields[i][2]])
    });
    Bound { value, slopes }
}

/// A locally shortest move that meets one list of bounds of each pair. Each starts with its first.
fn descend(mut choices: Vec<Vec<Vec<Bound>>>, bodies: usize, tie: f64) -> Vec<Pose> {
    let mut picks = vec![0; choices.len()];
    let (mut tried, mut forgiven, mut shortest) = (Vec::new(), Vec::new(), f64::INFINITY);
    loop {
        let (mut bounds, mut owners) = (Vec::new(), Vec::new());
        for (pair, &pick) in picks.iter().enumerate() {
            bounds.extend_from_slice(&choices[pair][pick]);
            owners.resize(bounds.len(), pair);
        }
        let (moves, forces) = shortest_move(&bounds, bodies);
        let length = moves.as_flattened().iter().map(|value| value * value).sum::<f64>().sqrt();
        // A move as long as the last is followed too, as two seams may hold a body at once.
        if length < (1.0 - GAIN) * shortest - NEGLIGIBLE {
            (tried, shortest) = (picks.iter().copied().enumerate().collect(), length);
        }
        let holds = |(pair, pick): (usize, usize)| {
            // Forgiving again and again would let a body sink.
            let slack = if forgiven.contains(&(pair, pick)) { NEGLIGIBLE } else { tie };
            choices[pair][pick].iter().all(|bound| bound.after(&moves) >= -slack)
        };
        let change = (owners.iter().zip(forces).filter(|(_, force)| *force > 0.0))
            .flat_map(|(&pair, _)| (0..choices[pair].len()).map(move |pick| (pair, pick)))
            .find(|change| !tried.contains(change) && holds(*change));
        let Some((pair, pick)) = change else { return moves };
        // Forgiving the tie keeps the last move allowed, so the next is no longer.
        if !forgiven.contains(&(pair, pick)) {
            forgiven.push((pair, pick));
            for bound in &mut choices[pair][pick] {
                bound.value -= bound.after(&moves).min(0.0);
            }
        }
        picks[pair] = pick;
        tried.push((pair, pick));
    }
}
