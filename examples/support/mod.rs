//! Draws scenes of discs, as frames side by side or as an animation.

#![allow(dead_code)]

use std::fmt::Write;
use std::io;

pub const BLUE: &str = "#0072b2";
pub const ORANGE: &str = "#e69f00";
pub const RED: &str = "#d55e00";
pub const GREY: &str = "#555555";

const ANIMATION_FRAMES: u32 = 100;

pub enum Shape {
    /// Centre, radius and colour.
    Disc([f64; 2], f64, &'static str),
    /// A faint disc, for a goal or an obstacle.
    Ghost([f64; 2], f64, &'static str),
    /// Lower left corner, upper right corner and colour.
    Zone([f64; 2], [f64; 2], &'static str),
}

/// The same shapes at every time, within the corners of `view`.
pub struct Scene<F> {
    pub view: ([f64; 2], [f64; 2]),
    pub shapes: F,
}

impl Shape {
    /// The SVG element, its style and its geometry. SVG's y points down.
    fn parts(&self) -> (&str, String, Vec<(&str, f64)>) {
        let style = |colour, opacity| format!(r#"fill="{colour}" fill-opacity="{opacity}""#);
        match *self {
            Self::Disc([x, y], r, colour) => {
                ("circle", style(colour, 1.0), vec![("cx", x), ("cy", -y), ("r", r)])
            }
            Self::Ghost([x, y], r, colour) => {
                ("circle", style(colour, 0.25), vec![("cx", x), ("cy", -y), ("r", r)])
            }
            Self::Zone([x0, y0], [x1, y1], colour) => (
                "rect",
                style(colour, 0.3),
                vec![("x", x0), ("y", -y1), ("width", x1 - x0), ("height", y1 - y0)],
            ),
        }
    }

    fn element(&self, inside: &str) -> String {
        let (tag, style, geometry) = self.parts();
        let geometry: String =
            geometry.iter().map(|(name, value)| format!(r#" {name}="{value:.3}""#)).collect();
        format!("<{tag} {style}{geometry}>{inside}</{tag}>\n")
    }
}

impl<F: Fn(f64) -> Vec<Shape>> Scene<F> {
    fn height(&self, width: f64) -> f64 {
        let ([x0, y0], [x1, y1]) = self.view;
        (width * (y1 - y0) / (x1 - x0)).round()
    }

    fn panel(&self, left: f64, width: f64, content: &str) -> String {
        let (([x0, y0], [x1, y1]), height) = (self.view, self.height(width));
        let place = format!(r#"x="{left}" y="5" width="{width}" height="{height}""#);
        let view = format!("{x0} {} {} {}", -y1, x1 - x0, y1 - y0);
        format!(
            r##"<svg {place} viewBox="{view}">{content}</svg><rect {place} fill="none" stroke="#999"/>"##
        )
    }

    /// One frame for each of `times`, side by side.
    pub fn write_frames(&self, path: &str, times: &[f64]) -> io::Result<()> {
        const WIDTH: f64 = 220.0;
        let (mut body, height) = (String::new(), self.height(WIDTH));
        for (frame, &time) in (0..).zip(times) {
            let (left, shapes) = (5.0 + f64::from(frame) * (WIDTH + 10.0), (self.shapes)(time));
            body += &self.panel(
                left,
                WIDTH,
                &shapes.iter().map(|shape| shape.element("")).collect::<String>(),
            );
            let (x, y) = (left + WIDTH / 2.0, height + 25.0);
            let _ = write!(
                body,
                r#"<text x="{x}" y="{y}" text-anchor="middle" font-family="sans-serif" font-size="14">t = {time:.2}</text>"#
            );
        }
        write_svg(path, times.len() as f64 * (WIDTH + 10.0), height + 34.0, &body)
    }

    /// A looping animation from time zero to `end`, for a browser.
    pub fn write_animation(&self, path: &str, end: f64) -> io::Result<()> {
        const WIDTH: f64 = 600.0;
        let frames: Vec<_> = (0..=ANIMATION_FRAMES)
            .map(|frame| (self.shapes)(end * f64::from(frame) / f64::from(ANIMATION_FRAMES)))
            .collect();
        let animated = |(index, shape): (usize, &Shape)| {
            let mut motions = String::new();
            for (part, (name, _)) in shape.parts().2.iter().enumerate() {
                let values: Vec<_> = frames
                    .iter()
                    .map(|frame| format!("{:.3}", frame[index].parts().2[part].1))
                    .collect();
                if values.iter().any(|value| *value != values[0]) {
                    let _ = write!(
                        motions,
                        r#"<animate attributeName="{name}" dur="{end}s" repeatCount="indefinite" values="{}"/>"#,
                        values.join(";")
                    );
                }
            }
            shape.element(&motions)
        };
        let content: String = frames[0].iter().enumerate().map(animated).collect();
        write_svg(path, WIDTH + 10.0, self.height(WIDTH) + 10.0, &self.panel(5.0, WIDTH, &content))
    }
}

fn write_svg(path: &str, width: f64, height: f64, body: &str) -> io::Result<()> {
    let size = format!(r#"width="{width}" height="{height}" viewBox="0 0 {width} {height}""#);
    std::fs::write(
        path,
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" {size}><rect width="100%" height="100%" fill="white"/>{body}</svg>"#
        ),
    )?;
    println!("wrote {path}");
    Ok(())
}
