//! Straight-line code for a list of graph nodes.

use fesd_frontend::symbolic::{Binary, CLOSEST_FIELDS, Graph, Id, Input, Node, Storage, Unary};
use proc_macro2::{Delimiter, Group, Ident, Literal, Punct, Spacing, Span, TokenStream, TokenTree};
use quote::{format_ident, quote};

use super::rolled::Rolled;

/// Operations in one function. The compiler's time on a function grows faster than its length.
const PART_LENGTH: usize = 400;
/// Operations inside one another in a statement, which keeps the compiler's recursion shallow.
const INLINE_DEPTH: usize = 8;

/// Longer code runs from a table, at about half the speed. It would take many seconds to compile,
/// and be too long for the processor's caches.
const LONGEST: usize = 15_000;

/// How generated code reaches the things around it.
pub struct Context<'a> {
    pub root: &'a TokenStream,
    pub model: &'a Ident,
    pub graph: &'a Graph,
    /// `.goal[1]` and the like, for each scalar parameter.
    pub parameters: Vec<TokenStream>,
    /// All that grows with the model runs from tables.
    pub is_large: bool,
}

#[derive(Clone, Copy)]
enum Home {
    /// Written out where it is used.
    Inline,
    Local,
    /// A local that later parts read from this slot of the scratch array.
    Shared(usize),
}

struct Writer<'a> {
    context: &'a Context<'a>,
    homes: Vec<Home>,
    parts: Vec<usize>,
    current_part: usize,
}

fn word(text: &str) -> TokenTree {
    Ident::new(text, Span::call_site()).into()
}

fn punct(symbol: char) -> TokenTree {
    Punct::new(symbol, Spacing::Alone).into()
}

fn group(delimiter: Delimiter, tokens: Vec<TokenTree>) -> TokenTree {
    Group::new(delimiter, tokens.into_iter().collect()).into()
}

fn element(array: &str, index: usize) -> [TokenTree; 2] {
    [word(array), group(Delimiter::Bracket, vec![Literal::usize_suffixed(index).into()])]
}

fn is_closest(graph: &Graph, id: Id) -> bool {
    matches!(graph.node(id), Node::Unary(Unary::Closest, _))
}

fn local(id: Id) -> TokenTree {
    word(&format!("__v{id}"))
}

impl Context<'_> {
    /// An expression written out whole.
    pub fn leaf(&self, id: Id) -> TokenStream {
        Writer { context: self, homes: Vec::new(), parts: Vec::new(), current_part: 0 }
            .operand(id)
            .into_iter()
            .collect()
    }

    /// A function body that gives `outputs` as an array. It reads the model as `__model`, and
    /// passes the names in `arguments`, which `signature` declares, on to its parts.
    pub fn body(
        &self,
        outputs: &[Id],
        signature: &TokenStream,
        arguments: &TokenStream,
    ) -> TokenStream {
        let graph = self.graph;
        let mut order = graph.schedule(outputs);
        order.retain(|&id| graph.node(id).operands().next().is_some() && !graph.is_list(id));
        if order.len().max(outputs.len()) > if self.is_large { PART_LENGTH } else { LONGEST } {
            return super::rolled::body(
                &Rolled { graph, root: self.root, parameters: self.parameters.len() },
                &order,
                outputs,
                |graph, form| Context { graph, parameters: Vec::new(), ..*self }.leaf(form),
            );
        }
        let (mut writer, scratch) = Writer::plan(self, &order, outputs);
        if order.len() <= PART_LENGTH && outputs.len() <= PART_LENGTH {
            let statements = writer.statements(&order);
            let values = outputs
                .iter()
                .map(|&output| writer.operand(output).into_iter().collect::<TokenStream>());
            return quote!(#(#statements)* [#(#values),*]);
        }

        // Each output is stored by the part that computes it; the rest are spread evenly.
        let mut stores = vec![Vec::new(); order.len().max(outputs.len()).div_ceil(PART_LENGTH)];
        for (index, &output) in outputs.iter().enumerate() {
            let computed = graph.node(output).operands().next().is_some();
            stores[if computed { writer.parts[output] } else { index / PART_LENGTH }].push(index);
        }
        let (model, length) = (self.model, outputs.len());
        let mut chunks = order.chunks(PART_LENGTH);
        let parts = stores.iter().enumerate().map(|(part, stores)| {
            writer.current_part = part;
            let mut code = writer.statements(chunks.next().unwrap_or_default());
            for &index in stores {
                code.extend(element("__out", index));
                code.push(punct('='));
                code.extend(writer.operand(outputs[index]));
                code.push(punct(';'));
            }
            let (name, code) = (format_ident!("__part{part}"), group(Delimiter::Brace, code));
            quote! {
                #[inline(never)]
                fn #name(__model: &#model, __shared: &mut [f64; #scratch], __out: &mut [f64; #length], #signature) #code
                #name(__model, &mut __shared, &mut __out, #arguments);
            }
        });
        quote! {
            let (mut __shared, mut __out) = ([0f64; #scratch], [0f64; #length]);
            #(#parts)*
            __out
        }
    }
}

impl<'a> Writer<'a> {
    /// Decides where each operation lives, and how many scratch slots that takes.
    fn plan(context: &'a Context, order: &[Id], outputs: &[Id]) -> (Self, usize) {
        let graph = context.graph;
        let size = order.iter().chain(outputs).max().map_or(0, |last| last + 1);
        let (mut parts, mut users, mut escapes) = (vec![0; size], vec![0; size], vec![false; size]);
        for (position, &id) in order.iter().enumerate() {
            parts[id] = position / PART_LENGTH;
            for operand in graph.arguments(id) {
                users[operand] += 1;
                escapes[operand] |= parts[operand] != parts[id];
            }
        }
        outputs.iter().for_each(|&output| users[output] += 1);
        let (mut homes, mut depths, mut scratch) = (vec![Home::Inline; size], vec![0; size], 0);
        for &id in order {
            let depth = 1 + graph
                .arguments(id)
                .into_iter()
                .map(|operand| depths[operand])
                .max()
                .unwrap_or(0);
            if escapes[id] {
                homes[id] = Home::Shared(scratch);
                scratch += if is_closest(graph, id) { CLOSEST_FIELDS } else { 1 };
            } else if users[id] > 1 || is_closest(graph, id) || depth > INLINE_DEPTH {
                homes[id] = Home::Local;
            } else {
                depths[id] = depth;
            }
        }
        (Self { context, homes, parts, current_part: 0 }, scratch)
    }

    fn statements(&self, order: &[Id]) -> Vec<TokenTree> {
        let mut code = Vec::new();
        for &id in order.iter().filter(|&&id| !matches!(self.homes[id], Home::Inline)) {
            code.extend([word("let"), local(id), punct('=')]);
            code.extend(self.operation(id));
            code.push(punct(';'));
            match self.homes[id] {
                Home::Shared(slot) if is_closest(self.context.graph, id) => {
                    let value = local(id);
                    code.extend(
                        quote!(__shared[#slot..][..#CLOSEST_FIELDS].copy_from_slice(&#value);),
                    );
                }
                Home::Shared(slot) => {
                    code.extend(element("__shared", slot));
                    code.extend([punct('='), local(id), punct(';')]);
                }
                _ => {}
            }
        }
        code
    }

    fn operand(&self, id: Id) -> Vec<TokenTree> {
        match (self.homes.get(id).unwrap_or(&Home::Inline), self.context.graph.node(id)) {
            (&Home::Shared(slot), _) if self.parts[id] != self.current_part => {
                if is_closest(self.context.graph, id) {
                    quote!(__shared[#slot..]).into_iter().collect()
                } else {
                    element("__shared", slot).into()
                }
            }
            (Home::Shared(_) | Home::Local, _) => vec![local(id)],
            (_, Node::Constant(bits)) => constant(f64::from_bits(bits)),
            (_, Node::Input(input)) => self.input(input),
            _ => vec![group(Delimiter::Parenthesis, self.operation(id))],
        }
    }

    fn input(&self, input: Input) -> Vec<TokenTree> {
        let model = self.context.model;
        match input {
            Input::State(i) => element("x", i).into(),
            Input::Control(i) => element("u", i).into(),
            Input::Multiplier(i) => element("lambda", i).into(),
            Input::Weight(i) => element("weights", i).into(),
            Input::Time => vec![word("t")],
            Input::Epoch => vec![word("__epoch")],
            Input::Branch => vec![word("__branch")],
            Input::Initial(i) => {
                quote!(__initial.get(#i).copied().unwrap_or(0f64)).into_iter().collect()
            }
            Input::Piece(k) => {
                let root = self.context.root;
                quote!(#root::__private::Piece::number(__pieces, #k)).into_iter().collect()
            }
            Input::Parameter(i) | Input::Unknown(i) => {
                [word("__model")].into_iter().chain(self.context.parameters[i].clone()).collect()
            }
            Input::Indirect(source, place) => {
                let (root, index) = (self.context.root, quote!(__w[#place]));
                match source {
                    Storage::State => quote!(x[#index]),
                    Storage::Control => quote!(u[#index]),
                    Storage::Multiplier => quote!(lambda[#index]),
                    Storage::Weight => quote!(weights[#index]),
                    Storage::Parameter => quote!(__parameters[#index]),
                    Storage::External => quote!(#model::__FESD_EXTERNALS[#index]),
                    Storage::Initial => quote!(__initial.get(#index).copied().unwrap_or(0f64)),
                    Storage::Piece => quote!(#root::__private::Piece::number(__pieces, #index)),
                    Storage::Constant => {
                        quote!(#root::__private::Words::number(#index, __w[#place + 1]))
                    }
                    Storage::Register => quote!(__registers[#index]),
                }
                .into_iter()
                .collect()
            }
            Input::Index | Input::SweptState(_) | Input::SweptNumber(_) => {
                unreachable!("a template has slots for these")
            }
            Input::Algebraic(_) | Input::Pair(_) => {
                unreachable!("these are numbered as multipliers")
            }
            Input::External(i) => quote!(#model::__FESD_EXTERNALS[#i]).into_iter().collect(),
        }
    }

    fn operation(&self, id: Id) -> Vec<TokenTree> {
        let node = self.context.graph.node(id);
        let arguments = self.context.graph.arguments(id);
        let index =
            |place: usize| self.context.graph.value(arguments[place]).unwrap_or(0.0) as usize;
        let mut operands: Vec<_> = arguments.iter().map(|&operand| self.operand(operand)).collect();
        let function = match node {
            Node::Unary(Unary::Negate, _) => return [vec![punct('-')], operands.concat()].concat(),
            Node::Binary(Binary::Add, ..) => return operands.join(&punct('+')),
            Node::Binary(Binary::Subtract, ..) => return operands.join(&punct('-')),
            Node::Binary(Binary::Multiply, ..) => return operands.join(&punct('*')),
            Node::Binary(Binary::Divide, ..) => return operands.join(&punct('/')),
            Node::Binary(Binary::Field, ..) => {
                return [
                    operands.swap_remove(0),
                    vec![group(Delimiter::Bracket, vec![Literal::usize_suffixed(index(1)).into()])],
                ]
                .concat();
            }
            Node::Unary(Unary::Closest, _) => {
                let (first, second) = operands[3..].split_at(index(0));
                let shapes = [first, second].map(|numbers| {
                    vec![punct('&'), group(Delimiter::Bracket, numbers.join(&punct(',')))]
                });
                operands = shapes.into_iter().chain([operands[1].clone()]).collect();
                Unary::Closest.name()
            }
            Node::Binary(Binary::Pair | Binary::Forms, ..) => {
                unreachable!("lists are spread, and forms are chosen")
            }
            Node::Binary(Binary::Spline(table, order), ..) => {
                let (method, x) = (format_ident!("__fesd_spline{table}"), &operands[0]);
                return quote!(__model.#method(#(#x)*, #order)).into_iter().collect();
            }
            Node::Binary(Binary::Basis(table, order), ..) => {
                let (method, x, place) =
                    (format_ident!("__fesd_basis{table}"), &operands[0], &operands[1]);
                return quote!(__model.#method(#(#x)*, #order, #(#place)*)).into_iter().collect();
            }
            Node::Binary(Binary::Gate, ..) => "gate",
            Node::Binary(Binary::Mask, ..) => "mask",
            Node::Binary(Binary::Rescue, ..) => "rescue",
            Node::Binary(Binary::Atan2, ..) => "atan2",
            Node::Binary(Binary::Hypot, ..) => "hypot",
            Node::Binary(Binary::Max, ..) => "max",
            Node::Binary(Binary::Power(order), ..) => {
                operands.push(vec![Literal::u8_suffixed(order).into()]);
                operands.push(vec![word("__extends")]);
                "power_derivative"
            }
            Node::Binary(Binary::AtLeast, ..) | Node::Unary(Unary::EdgeRecip, _) => {
                operands.push(vec![word("__extends")]);
                if operands.len() == 3 { "at_least" } else { Unary::EdgeRecip.name() }
            }
            Node::Unary(function, _) => function.name(),
            Node::Constant(_) | Node::Input(_) => return self.operand(id),
        };
        let (root, function) = (self.context.root, word(function));
        let arguments = group(Delimiter::Parenthesis, operands.join(&punct(',')));
        quote!(#root::__private::math::#function #arguments).into_iter().collect()
    }
}

fn constant(value: f64) -> Vec<TokenTree> {
    let size = match value.abs() {
        size if size.is_finite() => vec![Literal::f64_suffixed(size).into()],
        f64::INFINITY => quote!(f64::INFINITY).into_iter().collect(),
        _ => quote!(f64::NAN).into_iter().collect(),
    };
    if value < 0.0 {
        vec![group(Delimiter::Parenthesis, [vec![punct('-')], size].concat())]
    } else {
        size
    }
}
