//! Long code as a loop. Each distinct statement is compiled once, and a table says which of them
//! runs next, on which inputs and registers.

use fesd_frontend::symbolic::{Binary, CLOSEST_FIELDS, Graph, Id, Input, Node, Storage, Unary};
use proc_macro2::{Literal, TokenStream};
use quote::quote;
use rustc_hash::FxHashMap;

/// Operations inside one another in a statement. Deep statements run faster, but differ more.
const DEPTHS: [usize; 3] = [6, 2, 1];
/// The operations of all distinct statements, which stand in one function.
const MOST_OPERATIONS: usize = 1200;

/// Whole numbers as the runtime's `Words`, in one token however many they are.
pub fn words(root: &TokenStream, words: &[i64]) -> TokenStream {
    let bytes = Literal::byte_string(
        &words.iter().flat_map(|&word| (word as u32).to_le_bytes()).collect::<Vec<_>>(),
    );
    quote!(#root::__private::Words::new(#bytes))
}

struct Roller<'a> {
    graph: &'a Graph,
    /// The statements, with each operand read through a word of the table.
    forms: Graph,
    /// Each one's number, by its form and whether it stores an output; and its row's length.
    numbers: FxHashMap<(Id, bool), (usize, usize)>,
    code: Vec<i64>,
    row: usize,
    is_kept: Vec<bool>,
    readers: Vec<usize>,
    registers: FxHashMap<Id, usize>,
    free: Vec<usize>,
    size: usize,
}

fn is_closest(graph: &Graph, id: Id) -> bool {
    matches!(graph.node(id), Node::Unary(Unary::Closest, _))
}

impl<'a> Roller<'a> {
    fn run(graph: &'a Graph, order: &[Id], outputs: &[Id], depth: usize) -> Self {
        let (mut readers, mut depths, mut is_kept) =
            (vec![0; graph.len()], vec![0; graph.len()], vec![false; graph.len()]);
        order
            .iter()
            .flat_map(|&id| graph.arguments(id))
            .chain(outputs.iter().copied())
            .for_each(|id| readers[id] += 1);
        for &id in order {
            let own = 1 + graph
                .arguments(id)
                .into_iter()
                .map(|operand| depths[operand])
                .max()
                .unwrap_or(0);
            is_kept[id] = readers[id] > 1 || own >= depth || is_closest(graph, id);
            depths[id] = if is_kept[id] { 0 } else { own };
        }
        let mut roller = Self {
            graph,
            forms: Graph::default(),
            numbers: FxHashMap::default(),
            code: Vec::new(),
            row: 0,
            is_kept,
            readers,
            registers: FxHashMap::default(),
            free: Vec::new(),
            size: 0,
        };
        // The order has what each output needs before what the next one does.
        let (mut is_done, mut next) = (vec![true; graph.len()], order.iter());
        order.iter().for_each(|&id| is_done[id] = false);
        for (place, &output) in outputs.iter().enumerate() {
            while let Some(&id) = (!is_done[output]).then(|| next.next()).flatten() {
                is_done[id] = true;
                if roller.is_kept[id] {
                    roller.statement(id, None);
                }
            }
            roller.statement(output, Some(place));
        }
        roller
    }

    /// Adds the row that computes `id` into a register, or stores it as an `output`.
    fn statement(&mut self, id: Id, output: Option<usize>) {
        self.row = self.code.len();
        self.code.extend([0, 0]);
        let form = if output.is_some() { self.operand(id) } else { self.operation(id) };
        let target = output.unwrap_or_else(|| {
            let width = if is_closest(self.graph, id) { CLOSEST_FIELDS } else { 1 };
            let register = (width == 1).then(|| self.free.pop()).flatten().unwrap_or(self.size);
            self.size = self.size.max(register + width);
            *self.registers.entry(id).or_insert(register)
        });
        let new = (self.numbers.len(), self.code.len() - self.row);
        let number = self.numbers.entry((form, output.is_some())).or_insert(new).0;
        (self.code[self.row], self.code[self.row + 1]) = (number as i64, target as i64);
    }

    fn read(&mut self, source: Storage, words: &[usize]) -> Id {
        let place = self.code.len() - self.row;
        self.code.extend(words.iter().map(|&word| word as i64));
        self.forms.input(Input::Indirect(source, place))
    }

    fn operand(&mut self, id: Id) -> Id {
        match self.graph.node(id) {
            Node::Constant(bits) => {
                self.read(Storage::Constant, &[bits as u32 as usize, (bits >> 32) as usize])
            }
            Node::Input(Input::State(i)) => self.read(Storage::State, &[i]),
            Node::Input(Input::Control(i)) => self.read(Storage::Control, &[i]),
            Node::Input(Input::Multiplier(i)) => self.read(Storage::Multiplier, &[i]),
            Node::Input(Input::Weight(i)) => self.read(Storage::Weight, &[i]),
            Node::Input(Input::Parameter(i) | Input::Unknown(i)) => {
                self.read(Storage::Parameter, &[i])
            }
            Node::Input(Input::External(i)) => self.read(Storage::External, &[i]),
            Node::Input(Input::Initial(i)) => self.read(Storage::Initial, &[i]),
            Node::Input(Input::Piece(k)) => self.read(Storage::Piece, &[k]),
            Node::Input(input) => self.forms.input(input),
            _ if self.is_kept[id] => {
                self.readers[id] -= 1;
                self.free.extend((self.readers[id] == 0).then_some(self.registers[&id]));
                self.read(Storage::Register, &[self.registers[&id]])
            }
            _ => self.operation(id),
        }
    }

    fn operation(&mut self, id: Id) -> Id {
        let graph = self.graph;
        let node = match graph.node(id) {
            Node::Binary(Binary::Field, fields, field) => {
                return self.read(
                    Storage::Register,
                    &[self.registers[&fields] + graph.value(field).unwrap_or(0.0) as usize],
                );
            }
            Node::Unary(Unary::Closest, _) => {
                let count = self.forms.constant(graph.value(graph.arguments(id)[0]).unwrap_or(0.0));
                let rest = self.operand(graph.open_operands(id)[0]);
                Node::Unary(
                    Unary::Closest,
                    self.forms.intern(Node::Binary(Binary::Pair, count, rest)),
                )
            }
            Node::Unary(function, a) => Node::Unary(function, self.operand(a)),
            Node::Binary(function, a, b) => {
                Node::Binary(function, self.operand(a), self.operand(b))
            }
            leaf => leaf,
        };
        self.forms.intern(node)
    }
}

pub struct Rolled<'a> {
    pub graph: &'a Graph,
    pub root: &'a TokenStream,
    pub parameters: usize,
}

/// The body that gives `outputs` as an array, from the operations in `order`.
pub fn body(
    context: &Rolled,
    order: &[Id],
    outputs: &[Id],
    expression: impl Fn(&Graph, Id) -> TokenStream,
) -> TokenStream {
    let mut tries = DEPTHS.iter().map(|&depth| Roller::run(context.graph, order, outputs, depth));
    let size =
        |roller: &Roller| roller.numbers.values().map(|statement| statement.1).sum::<usize>();
    let mut roller = tries.next().expect("there is a depth");
    while let Some(shallower) = (size(&roller) > MOST_OPERATIONS).then(|| tries.next()).flatten() {
        roller = shallower;
    }
    let mut statements: Vec<_> = roller.numbers.iter().map(|(&key, &value)| (value, key)).collect();
    statements.sort_unstable();

    let arms = statements.into_iter().map(|((number, length), (form, is_output))| {
        let value = expression(&roller.forms, form);
        let statement = match (is_output, is_closest(&roller.forms, form)) {
            (true, _) => quote!(__out[__w[1]] = #value;),
            (_, true) => quote!(let __fields = #value; __registers[__w[1]..][..#CLOSEST_FIELDS].copy_from_slice(&__fields);),
            _ => quote!(__registers[__w[1]] = #value;),
        };
        quote!(#number => { let __w = __CODE.row::<#length>(__next); #statement __next += #length; })
    });
    let (root, code, end) = (context.root, words(context.root, &roller.code), roller.code.len());
    let (registers, length, parameters) = (roller.size, outputs.len(), context.parameters);
    quote! {
        const __CODE: #root::__private::Words = #code;
        let (mut __registers, mut __out, mut __parameters) = ([0f64; #registers], [0f64; #length], [0f64; #parameters]);
        #root::__private::Vector::write_to(__model, &mut __parameters);
        let mut __next = 0usize;
        while __next < #end {
            match __CODE.row::<1>(__next)[0] { #(#arms)* _ => break }
        }
        __out
    }
}
