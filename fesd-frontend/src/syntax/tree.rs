//! The syntax tree.

use proc_macro2::{Ident, TokenStream};

use crate::diagnostics::{Checked, Place};

#[derive(Default)]
pub struct Source {
    pub header: Option<Header>,
    pub declarations: Vec<Declaration>,
    pub blocks: Vec<Block>,
    /// Words of items that failed to parse: they may have been meant as declarations.
    pub unreadable: Vec<String>,
    /// It has no Rust code around it.
    pub is_text: bool,
}

impl Source {
    /// Where errors about the model as a whole go.
    pub fn place(&self) -> Place {
        self.header.as_ref().map_or(Place::whole_macro(), |header| header.name.place)
    }
}

pub struct Header {
    pub attributes: TokenStream,
    pub visibility: TokenStream,
    pub name: Name,
}

#[derive(Clone)]
pub struct Name {
    pub ident: Ident,
    /// Without any `r#`.
    pub text: String,
    pub(crate) place: Place,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    State,
    Control,
    Algebraic,
    Parameter,
    Unknown,
}

pub struct Declaration {
    pub attributes: TokenStream,
    pub name: Name,
    pub kind: DeclarationKind,
}

pub enum DeclarationKind {
    Variable { role: Role, ty: Checked<Type>, default: Option<Checked<Expr>> },
    Time,
    Constant(Checked<Definition>),
    Let(Checked<Definition>),
    Helper(Checked<Helper>),
}

pub struct Definition {
    pub ty: Option<Type>,
    pub value: Expr,
}

pub struct Helper {
    pub arguments: Vec<(Name, Type)>,
    pub result: Option<Type>,
    pub body: Expr,
}

/// `f64` or an integer, inside arrays whose lengths are listed outermost first.
pub struct Type {
    pub integer: bool,
    pub lengths: Vec<Expr>,
    pub place: Place,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Section {
    Dynamics,
    Equations,
    Weights,
    Constraints,
    Events,
    Path,
    Initial,
    Terminal,
    Cost,
}

pub struct Block {
    pub section: Section,
    pub statements: Vec<Statement>,
}

pub enum Statement {
    Let(Name, Checked<Definition>),
    For(Name, Expr, Vec<Statement>),
    If(Expr, Vec<Statement>, Vec<Statement>),
    Soft(Expr, Vec<Statement>),
    /// The coefficient, and what slips if that is given.
    Friction(Expr, Option<Expr>, Vec<Statement>),
    Impacts(Expr, Vec<Statement>),
    /// The condition as a line of its own, and the resets.
    When(Line, Vec<Statement>),
    Line(Line),
    Unreadable,
}

/// An assignment or a constraint.
pub struct Line {
    pub label: Option<Name>,
    pub left: Expr,
    pub right: Option<(Link, Place, Expr)>,
    pub text: String,
    pub place: Place,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Link {
    Assign,
    AddAssign,
    In,
}

pub struct Expr {
    pub kind: ExprKind,
    pub place: Place,
    /// Of a comparison or a call, which may come to label a switch.
    pub text: String,
}

pub enum ExprKind {
    Number {
        value: f64,
        integer: bool,
    },
    Name(Name),
    Path(TokenStream),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// Operators of one precedence, kept flat so that a long sum is not a deep tree.
    Chain(Box<Expr>, Vec<(Operator, Place, Expr)>),
    Array(Vec<Expr>),
    Repeat(Box<Expr>, Box<Expr>),
    Index(Box<Expr>, Box<Expr>),
    Range {
        start: Option<Box<Expr>>,
        end: Option<Box<Expr>>,
        inclusive: bool,
    },
    /// A method's receiver is the first argument.
    Call(Name, Vec<Expr>),
    /// The array of `body` for each index in `range`.
    Map {
        index: Name,
        range: Box<Expr>,
        body: Box<Expr>,
    },
    Block(Vec<(Name, Definition)>, Box<Expr>),
    If {
        keyword: Place,
        condition: Box<Expr>,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Equal,
    NotEqual,
    And,
    Or,
}

impl Operator {
    pub fn compares(self) -> bool {
        use Operator::*;
        matches!(self, Less | LessEqual | Greater | GreaterEqual | Equal | NotEqual)
    }
}
