//! A model's shapes as SVG: frames side by side, or an animation.

use std::path::Path;

use super::file::save_svg;
use super::scene::{Placed, Scene};
use crate::error::{Error, Result};
use crate::model::{Core, Model, Role};
use crate::trajectory::Trajectory;

/// The longer side of a frame and of an animation, in pixels.
const FRAME_SIZE: f64 = 220.0;
const ANIMATION_SIZE: f64 = 560.0;
const FRAMES_PER_ROW: usize = 5;
const MAX_FRAMES: usize = 100;
/// A browser moves the parts linearly between this many poses.
const POSES: usize = 150;
/// An animation runs in the model's time if that is between these seconds.
const SECONDS: (f64, f64) = (3.0, 20.0);

/// From the plane to the pixels of one frame, in which y points down.
struct Viewport {
    corner: [f64; 2],
    scale: f64,
    size: [f64; 2],
}

/// Colours that stay apart for the colour-blind, by Okabe and Ito.
fn style(role: Role) -> (&'static str, f64) {
    match role {
        Role::Mark => ("#009e73", 0.3),
        Role::Zone => ("#d55e00", 0.25),
        Role::Wall => ("#888888", 1.0),
        Role::Load => ("#e69f00", 1.0),
        Role::Mover => ("#0072b2", 1.0),
    }
}

/// An element whose attributes take each of their values in turn, over these `seconds`.
fn element(tag: &str, attributes: &[(&str, Vec<String>)], seconds: f64, inside: &str) -> String {
    let (mut head, mut motions) = (String::new(), String::new());
    for (name, values) in attributes {
        let is_transform = matches!(*name, "translate" | "rotate");
        head += &if is_transform {
            format!(r#" transform="{name}({})""#, values[0])
        } else {
            format!(r#" {name}="{}""#, values[0])
        };
        if values.iter().any(|value| *value != values[0]) {
            let what = if is_transform {
                format!(r#"animateTransform attributeName="transform" type="{name}""#)
            } else {
                format!(r#"animate attributeName="{name}""#)
            };
            motions += &format!(
                r#"<{what} dur="{seconds}s" repeatCount="indefinite" values="{}"/>"#,
                values.join(";")
            );
        }
    }
    format!("<{tag}{head}>{motions}{inside}</{tag}>")
}

impl Viewport {
    fn new(scene: &Scene, longer_side: f64) -> Self {
        let [[left, right], [bottom, top]] = scene.view();
        let scale = longer_side / (right - left).max(top - bottom);
        Self {
            corner: [left, top],
            scale,
            size: [(right - left) * scale, (top - bottom) * scale].map(f64::ceil),
        }
    }

    fn point(&self, x: f64, y: f64) -> String {
        format!("{:.1},{:.1}", self.scale * x, -self.scale * y)
    }

    /// The corners of as much of a half-plane as could be seen, in its own frame.
    fn half_plane(&self, placed: &Placed) -> String {
        let ([x, y], offset, reach) = (
            [placed.core[0], placed.core[1]],
            placed.core[2],
            2.0 * self.size[0].max(self.size[1]) / self.scale,
        );
        let ((sine, cosine), seen) =
            (placed.angle.sin_cos(), [0, 1].map(|axis| self.corner[axis] - placed.position[axis]));
        let seen = [cosine * seen[0] + sine * seen[1], cosine * seen[1] - sine * seen[0]];
        let (along, depth) =
            (x * seen[1] - y * seen[0], offset.min(x * seen[0] + y * seen[1]) - reach);
        let corners = [
            (offset, along - reach),
            (offset, along + reach),
            (depth, along + reach),
            (depth, along - reach),
        ];
        corners.map(|(out, along)| self.point(out * x - along * y, out * y + along * x)).join(" ")
    }

    fn part(&self, track: &[Placed], seconds: f64) -> String {
        let values =
            |value: &dyn Fn(&Placed) -> String| track.iter().map(value).collect::<Vec<_>>();
        let length = |length: &dyn Fn(&Placed) -> f64| {
            values(&|placed| format!("{:.1}", (self.scale * length(placed)).max(0.0)))
        };
        let rim = ("stroke-width", length(&|placed| 2.0 * placed.radius));
        let (tag, geometry) = match track[0].part.core {
            // A point is drawn large enough to see.
            Core::Polygon if track[0].core == [0.0; 2] => {
                ("circle", vec![("r", length(&|placed| placed.radius.max(1.5 / self.scale)))])
            }
            Core::Polygon => (
                "polygon",
                vec![
                    rim,
                    (
                        "points",
                        values(&|placed| {
                            placed
                                .core
                                .chunks(2)
                                .map(|point| self.point(point[0], point[1]))
                                .collect::<Vec<_>>()
                                .join(" ")
                        }),
                    ),
                ],
            ),
            Core::Ellipse => (
                "ellipse",
                vec![
                    rim,
                    ("rx", length(&|placed| placed.core[0])),
                    ("ry", length(&|placed| placed.core[1])),
                ],
            ),
            Core::HalfPlane => {
                ("polygon", vec![rim, ("points", values(&|placed| self.half_plane(placed)))])
            }
        };
        let mut drawn = element(tag, &geometry, seconds, "");
        if tag != "circle" {
            drawn = element(
                "g",
                &[("rotate", values(&|placed| format!("{:.2}", -placed.angle.to_degrees())))],
                seconds,
                &drawn,
            );
        }
        let position = |placed: &Placed| {
            self.point(placed.position[0] - self.corner[0], placed.position[1] - self.corner[1])
        };
        element("g", &[("translate", values(&position))], seconds, &drawn) + "\n"
    }

    /// The `tracks` in a box whose corner is at `place`.
    fn draw(&self, place: [f64; 2], tracks: &[&[Placed]], seconds: f64) -> String {
        let layer = |tracks: &[&[Placed]]| {
            let ((colour, opacity), parts) = (
                style(tracks[0][0].part.role),
                tracks.iter().map(|track| self.part(track, seconds)),
            );
            format!(
                r#"<g fill="{colour}" stroke="{colour}" stroke-width="0" stroke-linejoin="round" opacity="{opacity}">{}</g>"#,
                parts.collect::<String>()
            )
        };
        let layers: String =
            tracks.chunk_by(|a, b| a[0].part.role == b[0].part.role).map(layer).collect();
        let frame = format!(
            r#"x="{}" y="{}" width="{}" height="{}""#,
            place[0], place[1], self.size[0], self.size[1]
        );
        format!(r##"<svg {frame}>{layers}</svg><rect {frame} fill="none" stroke="#999"/>"##)
    }
}

fn save(path: &Path, [width, height]: [f64; 2], body: &str) -> Result<()> {
    let size = format!(r#"width="{width}" height="{height}" viewBox="0 0 {width} {height}""#);
    save_svg(
        path,
        &format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" {size}><rect width="100%" height="100%" fill="white"/>{body}</svg>"#
        ),
    )
}

impl<M: Model> Trajectory<M> {
    /// Times that divide the trajectory evenly, on its record's clock. One is the end.
    fn spaced_times(&self, count: usize) -> impl Iterator<Item = f64> {
        (1..=count).rev().map(move |left| {
            self.record.end_time()
                - self.record.horizon() * (left - 1) as f64 / (count - 1).max(1) as f64
        })
    }

    /// Writes an SVG of the model's shapes at `count` evenly spaced times, from the start to the end.
    ///
    /// # Errors
    /// If the model has no shapes, `count` is not 1 to 100, and as [`plot`](Self::plot).
    pub fn draw_frames(&self, count: usize, path: impl AsRef<Path>) -> Result<()> {
        if !(1..=MAX_FRAMES).contains(&count) {
            return Err(Error::input(format!(
                "the number of frames is {count}; it must be 1 to {MAX_FRAMES}"
            )));
        }
        let scene = Scene::new(self, self.spaced_times(count))?;
        let (viewport, tracks, mut body) =
            (Viewport::new(&scene, FRAME_SIZE), scene.tracks(), String::new());
        let cell = [viewport.size[0].max(0.5 * FRAME_SIZE) + 10.0, viewport.size[1] + 34.0];
        let digits =
            (2.0 - (self.record.horizon() / count as f64).log10()).clamp(0.0, 12.0) as usize;
        for (frame, time) in self.spaced_times(count).enumerate() {
            let place = [
                5.0 + (frame % FRAMES_PER_ROW) as f64 * cell[0],
                5.0 + (frame / FRAMES_PER_ROW) as f64 * cell[1],
            ];
            body += &viewport.draw(
                place,
                &tracks.iter().map(|track| &track[frame..=frame]).collect::<Vec<_>>(),
                0.0,
            );
            let (x, y, time) = (
                place[0] + 0.5 * viewport.size[0],
                place[1] + viewport.size[1] + 19.0,
                self.record.epoch + time,
            );
            body += &format!(
                r#"<text x="{x}" y="{y}" text-anchor="middle" font-family="sans-serif" font-size="14">t = {time:.digits$}</text>"#
            );
        }
        save(
            path.as_ref(),
            [
                count.min(FRAMES_PER_ROW) as f64 * cell[0],
                count.div_ceil(FRAMES_PER_ROW) as f64 * cell[1],
            ],
            &body,
        )
    }

    /// Writes an SVG in which the model's shapes move, over and over. A browser plays it.
    ///
    /// # Errors
    /// If the model has no shapes, and as [`plot`](Self::plot).
    pub fn draw_animation(&self, path: impl AsRef<Path>) -> Result<()> {
        let scene = Scene::new(self, self.spaced_times(POSES))?;
        let (viewport, tracks) = (Viewport::new(&scene, ANIMATION_SIZE), scene.tracks());
        let body = viewport.draw(
            [5.0; 2],
            &tracks.iter().map(Vec::as_slice).collect::<Vec<_>>(),
            self.record.horizon().clamp(SECONDS.0, SECONDS.1),
        );
        save(path.as_ref(), viewport.size.map(|side| side + 10.0), &body)
    }
}
