//! Turns a list of matrix entries, some repeated, into a sorted pattern.

/// The distinct pairs in sorted order, and the place among them of each given pair. The first of
/// every pair is below `majors`.
pub fn merge(
    pairs: impl Iterator<Item = (u32, u32)> + Clone,
    majors: usize,
) -> (Vec<(u32, u32)>, Vec<u32>) {
    let mut next = vec![0; majors + 1];
    pairs.clone().for_each(|(major, _)| next[major as usize + 1] += 1);
    (0..majors).for_each(|major| next[major + 1] += next[major]);
    let mut grouped = vec![(0, 0); next[majors]];
    for (given, (major, minor)) in (0_u32..).zip(pairs) {
        grouped[next[major as usize]] = (minor, given);
        next[major as usize] += 1;
    }
    let (mut pattern, mut places, mut start) =
        (Vec::with_capacity(grouped.len()), vec![0; grouped.len()], 0);
    for (major, &end) in (0..).zip(&next[..majors]) {
        grouped[start..end].sort_unstable_by_key(|entry| entry.0);
        for &(minor, given) in &grouped[start..end] {
            if pattern.last() != Some(&(major, minor)) {
                pattern.push((major, minor));
            }
            places[given as usize] = pattern.len() as u32 - 1;
        }
        start = end;
    }
    (pattern, places)
}
