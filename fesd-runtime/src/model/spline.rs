//! A spline through a table, with two continuous derivatives.
//!
//! Each piece is the quintic with the slopes and curvatures that the five nearest points give its
//! ends. So it needs no solve when the values change, and is exact on polynomials up to the fourth
//! degree. Beyond an end, the curvature fades over one spacing and a straight line follows.

pub type Column<'a> = &'a dyn Fn(usize) -> f64;

const NEIGHBOURS: usize = 5;

/// The value, slope and curvature at point `knot`.
#[inline]
fn at_knot(count: usize, xs: Column, ys: Column, knot: usize) -> [f64; 3] {
    let used = count.min(NEIGHBOURS);
    let first = knot.saturating_sub(NEIGHBOURS / 2).min(count - used);
    let (mut places, mut differences) = ([0.0; NEIGHBOURS], [0.0; NEIGHBOURS]);
    (0..used).for_each(|i| (places[i], differences[i]) = (xs(first + i), ys(first + i)));
    for order in 1..used {
        (order..used).rev().for_each(|i| {
            differences[i] = (differences[i] - differences[i - 1]) / (places[i] - places[i - order])
        });
    }
    let [_, slope, curvature] = (0..used).rev().fold([0.0; 3], |[value, slope, curvature], i| {
        let offset = places[knot - first] - places[i];
        [value * offset + differences[i], slope * offset + value, curvature * offset + 2.0 * slope]
    });
    [ys(knot), slope, curvature]
}

/// How many of the points lie at or below `x`.
#[inline]
pub fn knots_below(count: usize, xs: Column, x: f64) -> usize {
    let (mut low, mut high) = (0, count);
    while low < high {
        let middle = (low + high) / 2;
        if xs(middle) <= x { low = middle + 1 } else { high = middle }
    }
    low
}

/// The derivative of this `order` at `x`. There are at least two points.
#[inline]
pub fn spline(count: usize, xs: Column, ys: Column, x: f64, order: u8) -> f64 {
    let below = knots_below(count, xs, x);
    let (knot, width) = match below {
        0 => (0, xs(0) - xs(1)),
        _ if below == count => (count - 1, xs(count - 1) - xs(count - 2)),
        _ => (below - 1, xs(below) - xs(below - 1)),
    };
    let scaled = |knot: usize| {
        let [value, slope, curvature] = at_knot(count, xs, ys, knot);
        [value, width * slope, 0.5 * width * width * curvature]
    };
    let ([a, b, c], share) = (scaled(knot), (x - xs(knot)) / width);
    let mut terms = if (1..count).contains(&below) {
        let end = scaled(below);
        let (rise, turn, bend) = (end[0] - a - b - c, end[1] - b - 2.0 * c, end[2] - c);
        [
            a,
            b,
            c,
            10.0 * rise - 4.0 * turn + bend,
            7.0 * turn - 15.0 * rise - 2.0 * bend,
            6.0 * rise - 3.0 * turn + bend,
        ]
    } else if share < 1.0 {
        [a, b, c, -c / 3.0, 0.0, 0.0]
    } else {
        [a - c / 3.0, b + c, 0.0, 0.0, 0.0, 0.0]
    };
    for _ in 0..order {
        terms = core::array::from_fn(|power| {
            terms.get(power + 1).map_or(0.0, |term| (power + 1) as f64 * term / width)
        });
    }
    terms.iter().rev().fold(0.0, |sum, term| sum * share + term)
}

#[cfg(test)]
mod tests {
    use super::*;

    const XS: [f64; 7] = [-1.0, 0.0, 0.3, 1.0, 2.5, 3.0, 4.0];

    #[test]
    fn it_is_exact_on_a_quartic() {
        for x in [-0.7, 0.1, 1.0, 2.9, 3.99] {
            let at = |order| spline(7, &|i| XS[i], &|i| XS[i].powi(4), x, order);
            let expected = [x.powi(4), 4.0 * x.powi(3), 12.0 * x * x, 24.0 * x];
            assert!((0..4).all(|order| (at(order) - expected[usize::from(order)]).abs() < 1e-10));
        }
    }

    #[test]
    fn two_derivatives_are_continuous_inside_and_beyond() {
        for (x, order) in
            XS.into_iter().chain([-2.0, 5.0]).flat_map(|x| (0..3).map(move |order| (x, order)))
        {
            let [before, after] = [x - 1e-9, x + 1e-9]
                .map(|x| spline(7, &|i| XS[i], &|i| (i * i % 5) as f64, x, order));
            assert!((before - after).abs() < 1e-5, "order {order} at {x}");
        }
    }
}
