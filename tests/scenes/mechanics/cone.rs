//! How far a vector is from a cone, by Lawson and Hanson's nonnegative least squares.

/// A unit generator that adds less than this to the span of others, or to the fit, adds rounding.
const NEGLIGIBLE: f64 = 1e-9;
/// Each generator enters once or twice, unless rounding makes them cycle.
const MAX_ROUNDS: usize = 200;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn length(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

fn subtract(from: &mut [f64], factor: f64, vector: &[f64]) {
    from.iter_mut().zip(vector).for_each(|(own, other)| *own -= factor * other);
}

/// The factors of the `columns` that come nearest to `target`, by Gram and Schmidt; none if they are dependent.
fn least_squares(columns: &[&[f64]], target: &[f64]) -> Option<Vec<f64>> {
    let (mut basis, mut triangle) = (Vec::<Vec<f64>>::new(), Vec::new());
    for column in columns.iter().chain([&target]) {
        let (mut rest, mut parts) = (column.to_vec(), Vec::new());
        for unit in &basis {
            parts.push(dot(&rest, unit));
            subtract(&mut rest, parts[parts.len() - 1], unit);
        }
        let size = length(&rest);
        if basis.len() < columns.len() {
            (size > NEGLIGIBLE).then_some(())?;
            basis.push(rest.iter().map(|entry| entry / size).collect());
            parts.push(size);
        }
        triangle.push(parts);
    }
    let mut factors = triangle.pop()?;
    for (j, column) in triangle.iter().enumerate().rev() {
        let factor = factors[j] / column[j];
        subtract(&mut factors[..j], factor, column);
        factors[j] = factor;
    }
    Some(factors)
}

/// From `target` to the sums of `generators` with factors that are not negative.
pub fn distance(generators: &[Vec<f64>], target: &[f64]) -> f64 {
    let (mut used, mut rest) = (Vec::<(&[f64], f64)>::new(), target.to_vec());
    for _ in 0..MAX_ROUNDS {
        let gains = generators.iter().map(|own| (own, dot(own, &rest) / length(own)));
        let useful = gains.filter(|gain| gain.1 > NEGLIGIBLE * length(target));
        let Some((best, _)) = useful.max_by(|a, b| a.1.total_cmp(&b.1)) else { break };
        used.push((best, 0.0));
        loop {
            let columns: Vec<_> = used.iter().map(|own| own.0).collect();
            let Some(aims) = least_squares(&columns, target) else { return length(&rest) };
            let reaches = used.iter().zip(&aims).enumerate().filter(|(_, (_, aim))| **aim < 0.0);
            let blocking = reaches
                .map(|(place, (own, aim))| (place, own.1 / (own.1 - aim)))
                .min_by(|a, b| a.1.total_cmp(&b.1));
            let share = blocking.map_or(1.0, |blocking| blocking.1);
            used.iter_mut().zip(&aims).for_each(|(own, aim)| own.1 += share * (aim - own.1));
            let Some((place, _)) = blocking else { break };
            used.remove(place);
        }
        rest.copy_from_slice(target);
        used.iter().for_each(|(generator, factor)| subtract(&mut rest, *factor, generator));
    }
    length(&rest)
}
