//! A hash-consed expression graph: equal subexpressions are one node.

use std::ops::BitOr;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Binary, Unary};

/// A node's position. Operands always come before the nodes that use them.
pub type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    State(usize),
    Control(usize),
    Multiplier(usize),
    /// An algebraic variable, and the multiplier of one of the graph's pairs, until both are numbered as multipliers.
    Algebraic(usize),
    Pair(usize),
    /// The time since the [`Input::Epoch`], once `clock` has split it off.
    Time,
    Epoch,
    /// The time at which conditions on the time are decided.
    Branch,
    /// A state at the start of the horizon.
    Initial(usize),
    Parameter(usize),
    /// A parameter that the solver chooses; it shares their numbering.
    Unknown(usize),
    /// The factor of one output in the Lagrangian.
    Weight(usize),
    /// Which smooth piece of this gap is in force. It is gap zero's until the gaps are numbered.
    Piece(usize),
    /// A constant of the surrounding Rust code.
    External(usize),
    /// A loop's index that is left open, and what is read through it by one of the system's gathers.
    Index,
    SweptState(usize),
    SweptNumber(usize),
    /// In code that runs from a table: what the word at this place of the row names.
    Indirect(Storage, usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Storage {
    State,
    Control,
    Multiplier,
    Weight,
    Parameter,
    External,
    Initial,
    Piece,
    Constant,
    Register,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Input(Input),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
}

impl Node {
    pub fn operands(self) -> impl DoubleEndedIterator<Item = Id> {
        let (operands, count) = match self {
            Self::Unary(_, a) => ([a, a], 1),
            Self::Binary(_, a, b) => ([a, b], 2),
            _ => ([0, 0], 0),
        };
        operands.into_iter().take(count)
    }
}

/// The kinds of input that an expression depends on.
#[derive(Clone, Copy, PartialEq)]
pub struct Uses(u16);

impl Uses {
    pub const NOTHING: Self = Self(0);
    pub const STATE: Self = Self(1);
    pub const CONTROL: Self = Self(2);
    pub const TIME: Self = Self(4);
    pub const UNKNOWN: Self = Self(8);
    pub const MULTIPLIER: Self = Self(16);
    pub const PARAMETER: Self = Self(32);
    pub const INITIAL: Self = Self(64);
    pub const BRANCH: Self = Self(128);
    pub const SWEPT: Self = Self(256);
    /// All that varies, but the time.
    pub const CHOSEN: Self = Self(27);
    /// Everything that changes during a simulation or a solve.
    pub const VARIABLE: Self = Self(31);
    /// What changes within a step.
    pub const MOVING: Self = Self(21);

    pub fn any(self, kinds: Self) -> bool {
        self.0 & kinds.0 != 0
    }
}

impl BitOr for Uses {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

#[derive(Clone, PartialEq)]
pub struct Table {
    pub xs: Vec<Id>,
    pub ys: Vec<Id>,
}

/// How a multiplier and its gap hold one another. The runtime's type of this name says more.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Law {
    Equation,
    Complementary,
    Kink,
    ConvexKink,
    Switch,
    Event,
    /// The normal speed of this contact.
    Speed(usize),
    /// The slip speed of the contact whose normal force is this pair's multiplier.
    Friction(usize),
}

#[derive(Clone)]
pub struct Pair {
    pub law: Law,
    /// Its gap. That of a kink is this plus its multiplier.
    pub lead: Id,
    pub label: String,
}

pub struct Graph {
    nodes: Vec<(Node, Uses)>,
    ids: FxHashMap<Node, Id>,
    /// Operations that do not count against the limit, since the user did not write them.
    pub(crate) allowance: usize,
    pub tables: Vec<Table>,
    pub(crate) pairs: Vec<Pair>,
    /// For each table of steps, the same as a chain of `if`s, which has a side for each step and not for each subset of them.
    pub(super) stairs: FxHashMap<Id, Id>,
}

impl Default for Graph {
    fn default() -> Self {
        let mut graph = Self {
            nodes: Vec::new(),
            ids: FxHashMap::default(),
            allowance: 0,
            tables: Vec::new(),
            pairs: Vec::new(),
            stairs: FxHashMap::default(),
        };
        graph.constant(0.0);
        graph.constant(1.0);
        graph
    }
}

impl Graph {
    pub const ZERO: Id = 0;
    pub const ONE: Id = 1;

    #[expect(clippy::len_without_is_empty, reason = "it always holds zero and one")]
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&self, id: Id) -> Node {
        self.nodes[id].0
    }

    pub fn uses(&self, id: Id) -> Uses {
        self.nodes[id].1
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        match self.nodes[id].0 {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn constant(&mut self, value: f64) -> Id {
        // Adding zero turns −0 into 0.
        self.intern(Node::Constant((value + 0.0).to_bits()))
    }

    pub fn input(&mut self, input: Input) -> Id {
        self.intern(Node::Input(input))
    }

    /// `node` as it is, not simplified.
    pub fn intern(&mut self, node: Node) -> Id {
        let next = self.nodes.len();
        let id = *self.ids.entry(node).or_insert(next);
        if id == next {
            let uses = match node {
                Node::Input(Input::State(_)) => Uses::STATE,
                Node::Input(Input::Control(_)) => Uses::CONTROL,
                Node::Input(Input::Multiplier(_) | Input::Algebraic(_) | Input::Pair(_)) => {
                    Uses::MULTIPLIER
                }
                Node::Input(Input::Time) => Uses::TIME,
                Node::Input(Input::Branch) => Uses::BRANCH,
                Node::Input(Input::Parameter(_)) => Uses::PARAMETER,
                Node::Input(Input::Unknown(_)) => Uses::UNKNOWN,
                Node::Input(Input::Initial(_)) => Uses::UNKNOWN | Uses::INITIAL,
                Node::Input(Input::Index) => Uses::SWEPT,
                Node::Input(Input::SweptState(_)) => Uses::STATE | Uses::SWEPT,
                Node::Input(Input::SweptNumber(_)) => Uses::PARAMETER | Uses::SWEPT,
                Node::Input(_) | Node::Constant(_) => Uses::NOTHING,
                Node::Unary(_, a) => self.uses(a),
                Node::Binary(_, a, b) => self.uses(a) | self.uses(b),
            };
            self.nodes.push((node, uses));
        }
        id
    }

    /// The operands of `id`, with a list's elements in its place.
    pub fn arguments(&self, id: Id) -> Vec<Id> {
        let mut arguments: Vec<_> = self.node(id).operands().collect();
        while let Some(Node::Binary(Binary::Pair, first, rest)) =
            arguments.last().map(|&last| self.node(last))
        {
            arguments.pop();
            arguments.extend([first, rest]);
        }
        arguments
    }

    pub fn is_list(&self, id: Id) -> bool {
        matches!(self.node(id), Node::Binary(Binary::Pair, ..))
    }

    /// The inputs that `roots` depend on.
    pub(crate) fn inputs_of(&self, roots: &[Id]) -> Vec<Input> {
        let (mut seen, mut stack, mut inputs) = (FxHashSet::default(), roots.to_vec(), Vec::new());
        while let Some(id) = stack.pop() {
            match self.node(id) {
                _ if !seen.insert(id) => {}
                Node::Input(input) => inputs.push(input),
                node => stack.extend(node.operands()),
            }
        }
        inputs
    }

    /// The nodes that `roots` need, each after its operands and close to its first use.
    pub fn schedule(&self, roots: &[Id]) -> Vec<Id> {
        let mut order = Vec::new();
        let mut visited = vec![false; self.len()];
        let mut stack: Vec<_> = roots.iter().rev().map(|&root| (root, false)).collect();
        while let Some((id, ready)) = stack.pop() {
            if ready {
                order.push(id);
            } else if !visited[id] {
                visited[id] = true;
                stack.push((id, true));
                match self.node(id) {
                    Node::Unary(_, a) => stack.push((a, false)),
                    Node::Binary(_, a, b) => stack.extend([(b, false), (a, false)]),
                    _ => {}
                }
            }
        }
        order
    }
}
