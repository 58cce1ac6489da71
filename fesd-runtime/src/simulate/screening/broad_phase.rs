//! The broad phase, which finds the gaps that may close while the state stays in a box.
//!
//! The passes of a loop are sorted into a tree of boxes by what they read. A gap's template is
//! bounded over a whole box at once, which clears all of its passes or looks closer. The bound
//! holds for any formula, so no contact is missed; it is quick where far things look far.

use alloc::collections::BTreeMap;
use alloc::vec;
use alloc::vec::Vec;

use crate::model::{Model, Point, Range, Ranges, Set, Slot};

/// The runs of one template that read the same things through their index.
struct Family {
    template: usize,
    /// Those slots, each with its number.
    swept: Vec<(usize, Slot)>,
    runs: Vec<usize>,
    indices: core::ops::Range<isize>,
}

/// The nodes of a tree stand in the order of a search, each before its children.
#[derive(Clone, Copy)]
struct TreeNode {
    least_index: isize,
    greatest_index: isize,
    next: usize,
}

/// Where the state and the time may be.
#[derive(Clone, Default)]
pub struct Region {
    pub times: Range,
    pub states: Vec<Range>,
}

pub struct BroadPhase {
    set: &'static Set,
    families: Vec<Family>,
    /// For each state, whether a gap has it.
    pub is_in_set: Vec<bool>,
    ranges: Ranges,
    nodes: Vec<TreeNode>,
    /// For each node, the range of each swept slot.
    boxes: Vec<Range>,
}

impl BroadPhase {
    pub fn new(set: &'static Set, states: usize) -> Self {
        let (mut families, mut is_in_set) = (BTreeMap::new(), vec![false; states]);
        for (number, run) in (0..set.run_count()).map(|number| (number, set.run(number))) {
            let template = &set.templates[run.template];
            let slots =
                (0..template.states + template.swept).map(|slot| (slot, set.slot(&run, slot)));
            let swept: Vec<_> = slots
                .filter(|slot| {
                    slot.1.stride != 0 && !(template.gap_states..template.states).contains(&slot.0)
                })
                .collect();
            let lone = swept.is_empty().then(|| run.indices().start);
            let family = families.entry((run.template, swept.clone(), lone)).or_insert(Family {
                template: run.template,
                swept,
                runs: Vec::new(),
                indices: run.indices(),
            });
            family.indices = family.indices.start.min(run.indices().start)
                ..family.indices.end.max(run.indices().end);
            family.runs.push(number);
            set.places(run, run.first_index)
                .take(template.gap_states)
                .for_each(|i| is_in_set[i] = true);
        }
        let families: Vec<_> = families.into_values().collect();
        for family in &families {
            for &(_, slot) in
                family.swept.iter().filter(|slot| slot.0 < set.templates[family.template].states)
            {
                family.indices.clone().for_each(|index| is_in_set[set.place(slot, index)] = true);
            }
        }
        Self {
            set,
            families,
            is_in_set,
            ranges: Ranges::default(),
            nodes: Vec::new(),
            boxes: Vec::new(),
        }
    }

    /// The gaps that are not surely positive in `region`, by their number; `None` if more than `most`.
    pub fn near<M: Model>(
        &mut self,
        model: &M,
        numbers: &[f64],
        region: &Region,
        most: usize,
    ) -> Option<Vec<usize>> {
        let (set, mut near, mut own, mut fixed) = (self.set, Vec::new(), Vec::new(), Vec::new());
        for family in &self.families {
            let template = &set.templates[family.template];
            let range = |slot: usize, place: usize| {
                if slot < template.states { region.states[place] } else { [numbers[place]; 2] }
            };
            let (width, first_fixed) = (family.swept.len(), 1 + template.states + template.swept);
            self.nodes.clear();
            self.boxes.clear();
            let read = |index: isize, part: usize| {
                range(family.swept[part].0, set.place(family.swept[part].1, index))
            };
            grow(
                &mut family.indices.clone().collect::<Vec<_>>(),
                width,
                &read,
                &mut self.nodes,
                &mut self.boxes,
            );
            self.ranges
                .registers
                .resize(first_fixed + template.fixed + template.tape.operations.len(), [0.0; 2]);
            fixed.resize(template.fixed, 0.0);
            for run in family.runs.iter().map(|&number| set.run(number)) {
                let (places, registers) =
                    (set.places(run, run.first_index), &mut self.ranges.registers);
                own.clear();
                own.extend(places.clone().skip(template.states).map(|place| numbers[place]));
                model.write_template_numbers(
                    family.template,
                    &[],
                    Point { weights: &own, ..Point::default() },
                    &mut fixed,
                );
                let moving = places
                    .take(first_fixed - 1)
                    .enumerate()
                    .map(|(slot, place)| range(slot, place));
                let inputs = [region.times]
                    .into_iter()
                    .chain(moving)
                    .chain(fixed.iter().map(|&number| [number; 2]));
                registers.iter_mut().zip(inputs).for_each(|(register, input)| *register = input);
                let (indices, mut place) = (run.indices(), 0);
                while let Some(&TreeNode { least_index, greatest_index, next }) =
                    self.nodes.get(place)
                {
                    let is_clear =
                        greatest_index < indices.start || least_index >= indices.end || {
                            family.swept.iter().zip(&self.boxes[place * width..]).for_each(
                                |(slot, range)| self.ranges.registers[1 + slot.0] = *range,
                            );
                            self.ranges.is_positive(&template.tape, first_fixed + template.fixed)
                        };
                    near.extend(
                        (!is_clear && least_index == greatest_index).then(|| run.gap(least_index)),
                    );
                    place = if is_clear { next } else { place + 1 };
                }
                (near.len() <= most).then_some(())?;
            }
        }
        near.sort_unstable();
        Some(near)
    }
}

/// Adds the tree over `indices`, each node of which is halved along its widest slot.
fn grow(
    indices: &mut [isize],
    width: usize,
    read: &impl Fn(isize, usize) -> Range,
    nodes: &mut Vec<TreeNode>,
    boxes: &mut Vec<Range>,
) {
    let (place, mut widest) = (nodes.len(), (0, 0.0));
    for part in 0..width {
        let ranges = indices.iter().map(|&index| read(index, part));
        // A NaN is kept, and so is never cleared.
        let hull = ranges
            .reduce(|a, b| [if b[0] < a[0] || b[0].is_nan() { b[0] } else { a[0] }, a[1].max(b[1])])
            .unwrap_or_default();
        if hull[1] - hull[0] > widest.1 {
            widest = (part, hull[1] - hull[0]);
        }
        boxes.push(hull);
    }
    let (least_index, greatest_index) = indices
        .iter()
        .fold((isize::MAX, isize::MIN), |ends, &index| (ends.0.min(index), ends.1.max(index)));
    nodes.push(TreeNode { least_index, greatest_index, next: 0 });
    if indices.len() > 1 {
        let middle = indices.len() / 2;
        if width > 0 {
            indices.select_nth_unstable_by(middle, |&a, &b| {
                read(a, widest.0)[0].total_cmp(&read(b, widest.0)[0])
            });
        }
        let (lower, upper) = indices.split_at_mut(middle);
        [lower, upper].into_iter().for_each(|half| grow(half, width, read, nodes, boxes));
    }
    nodes[place].next = nodes.len();
}
