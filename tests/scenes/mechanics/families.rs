//! The families of scenes with friction and impacts.

use crate::generate::{Draw, Family, GRID, Terrain, circle, park};
use crate::geometry::World;
use crate::scene::{Cast, Scene, Surface};

/// A body falls by its own size in a sixth of a run.
pub const GRAVITY: f64 = 4.0;
/// Enough to halve a step of the grid down to rounding, with a move after each.
const HALVINGS: usize = 120;

pub const FAMILIES: [Family; 8] = [
    ("rubs", |draw| rough(draw.block_on(Draw::terrain), draw)),
    ("shoves", |draw| rough(trio(draw, false), draw)),
    ("throws", |draw| thrown(draw.block_on(Draw::terrain), draw)),
    ("drops", |draw| heavy(upright(draw, Draw::terrain), draw)),
    ("skids", skid),
    ("balls", |draw| thrown(ball(draw), draw)),
    ("stacks", stack),
    ("tumbles", |draw| thrown(trio(draw, false), draw)),
];

fn rough(scene: Scene, draw: &mut Draw) -> Scene {
    let most = draw.pick(&[0.5, 1.5]);
    let friction = if draw.one_in(8) { 0.0 } else { draw.number(0.0, most, 0.125) };
    Scene { surface: Surface { friction, restitution: None }, ..scene }
}

/// Gives the bodies inertia, and puts those that are not parked under gravity, which may be aslant.
fn heavy(scene: Scene, draw: &mut Draw) -> Scene {
    let mut scene = rough(scene, draw);
    let any = draw.number(0.0, 1.0, GRID);
    scene.surface.restitution = Some(draw.pick(&[0.0, 0.0, 1.0, any, any, any, any, any]));
    let slant = if draw.one_in(4) { draw.number(-0.5, 0.5, GRID) } else { 0.0 };
    for body in &mut scene.bodies {
        let is_parked = body.wind == [0.0; 3] && body.pull == 0.0;
        body.wind = if is_parked { [0.0; 3] } else { [slant * GRAVITY, -GRAVITY, 0.0] };
        (body.gust, body.pull) = ([0.0; 2], 0.0);
    }
    scene
}

fn thrown(scene: Scene, draw: &mut Draw) -> Scene {
    let mut scene = heavy(scene, draw);
    for body in scene.bodies.iter_mut().filter(|body| body.wind != [0.0; 3]) {
        let spins = body.angle_weight.is_finite() && draw.one_in(2);
        body.velocity = [
            -body.start[0].signum() * draw.number(0.0, 2.0, 0.5),
            draw.number(-1.0, 1.0, 1.0),
            if spins { draw.number(-3.0, 3.0, 1.0) } else { 0.0 },
        ];
    }
    scene
}

/// A box with a level base.
fn upright(draw: &mut Draw, terrain: fn(&mut Draw) -> Terrain) -> Scene {
    let (terrain, part) = (terrain(draw), draw.block());
    let mut body = draw.body_within(vec![part], 1.5);
    body.start[2] = 0.0;
    draw.arrange(Cast::Block, terrain, vec![body])
}

fn skid(draw: &mut Draw) -> Scene {
    let mut scene = heavy(lowered(upright(draw, Draw::pavement)), draw);
    let body = &mut scene.bodies[0];
    body.velocity[0] = -body.start[0].signum() * draw.number(1.0, 4.0, 0.5);
    scene
}

fn ball(draw: &mut Draw) -> Scene {
    let (terrain, part) = (draw.terrain(), circle(draw.number(0.25, 0.75, GRID)));
    let body = draw.body_within(vec![part], 1.5);
    let scene = draw.arrange(Cast::Disc, terrain, vec![body]);
    if draw.one_in(3) { lowered(scene) } else { scene }
}

/// Two or three of two quadrilaterals and a disc, over the floor.
fn trio(draw: &mut Draw, is_stack: bool) -> Scene {
    let [first, second] =
        [(); 2].map(|()| if is_stack { draw.block() } else { draw.quadrilateral() });
    let parts = [first, second, circle(draw.number(0.25, 0.5, GRID))];
    let mut bodies = parts.map(|part| draw.body_within(vec![part], 1.0));
    for body in bodies.iter_mut().filter(|_| is_stack) {
        (body.start[0], body.start[2]) = (draw.number(-GRID, GRID, GRID), 0.0);
    }
    if let Some(i) = draw.pick(&[None, None, Some(1), Some(2)]) {
        park(&mut bodies[i], i);
    }
    draw.arrange(Cast::Mixed, (Vec::new(), 0.0), bodies.to_vec())
}

fn stack(draw: &mut Draw) -> Scene {
    heavy(lowered(trio(draw, true)), draw)
}

/// Lowers each body in turn until it touches.
fn lowered(mut scene: Scene) -> Scene {
    let mut poses = scene.start();
    let mut world = World::new(&scene, &poses);
    for i in 0..poses.len() {
        world.move_to(&poses);
        let (least, mut step) = (world.clearance(Some(i)).min(0.0), GRID);
        for _ in 0..HALVINGS {
            let height = poses[i][1];
            poses[i][1] -= step;
            world.move_to(&poses);
            if world.clearance(Some(i)) < least {
                (poses[i][1], step) = (height, 0.5 * step);
            }
        }
    }
    scene.bodies.iter_mut().zip(poses).for_each(|(body, pose)| body.start = pose);
    scene
}
