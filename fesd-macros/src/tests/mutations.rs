//! Mutated models never make the macro panic.

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};

const MODEL: &str = r#"
    /// Every form of the language.
    pub(crate) struct All;
    const N: usize = 3;
    const TURN: [[f64; 2]; 2] = [[0, 1], [-1.0, 0]];
    state p: [[f64; 2]; N], s: f64;
    control u: [f64; 2];
    param goal: [f64; 2] = [1.0; 2], mass: f64 = self::MASS;
    unknown size: f64 = 1;
    time t;
    fn gap(a: [f64; 2], b: [f64; 2], i: usize) -> f64 { let d = a - b; d.norm() - i as f64 }
    let spin = transpose(TURN) * u;
    dynamics {
        der(p[0]) = spin; der(p[1..]) = 0;
        if N > 2 && !(N == 4) { der(s) = if mass > 1 { sin(t) } else { abs(mass) }; } else { der(s) = 0; }
    }
    weights { p[N - 1] = mass; }
    constraints { for i in 0..N { for j in i + 1..N { apart: gap(p[i], p[j], j % 2) >= size; } } s in -1..=1; }
    path { -1 <= u <= 1; soft(10) { cross(p[0], u) == 0; } }
    terminal { p[N / 2] == goal; }
    cost { running = sum(i in 0..N, norm_sqr(p[i])); running += (0..2).map(|k| u[k].powi(2)).sum::<f64>(); terminal = atan2(s, 2); }
"#;

const EXTRAS: &str = r#"0 1 2 9999 1e308 1e999 0x10 1u8 "text" 'c' b'x' 'a _ self r#fn r#type 名前 () [] {} [0] (0..0) [..] [[0; 0]; 0]
    , ; : :: . .. ..= = == < > + - * / % ^ ! | & # ? @ $ der sum map if else for in let fn mut as f64 usize INFINITY"#;

fn flatten(stream: TokenStream, all: &mut Vec<TokenTree>) {
    for tree in stream {
        if let TokenTree::Group(group) = &tree {
            flatten(group.stream(), all);
        }
        all.push(tree);
    }
}

fn mutate(
    stream: TokenStream,
    pool: &[TokenTree],
    rarity: usize,
    random: &mut fastrand::Rng,
) -> TokenStream {
    let mut trees = Vec::new();
    for tree in stream {
        let tree = match tree {
            TokenTree::Group(group) => {
                Group::new(group.delimiter(), mutate(group.stream(), pool, rarity, random)).into()
            }
            other => other,
        };
        let other = pool[random.usize(..pool.len())].clone();
        // A word for a word, or a number for a number, gets past the parser to the checker.
        let alike = pool
            .iter()
            .cycle()
            .skip(random.usize(..pool.len()))
            .find(|other| std::mem::discriminant(*other) == std::mem::discriminant(&tree));
        match random.usize(..rarity) {
            0 => {}
            1 => trees.push(other),
            2 => trees.extend([tree, other]),
            3 => trees.push(
                Group::new([Delimiter::None, Delimiter::Bracket][random.usize(..2)], tree.into())
                    .into(),
            ),
            4..=8 => trees.extend(alike.cloned()),
            _ => trees.push(tree),
        }
    }
    trees.into_iter().collect()
}

#[test]
fn mutated_models_expand_without_a_panic() {
    let (model, mut pool): (TokenStream, _) = (MODEL.parse().unwrap(), Vec::new());
    flatten(model.clone(), &mut pool);
    flatten(EXTRAS.parse().unwrap(), &mut pool);
    let is_refused = |input: TokenStream| {
        crate::expand(&quote::quote!(fesd), input).to_string().contains("compile_error")
    };
    assert!(!is_refused(model.clone()));
    let (mut random, mut refused) = (fastrand::Rng::with_seed(11), 0);
    const CASES: usize = 1200;
    for case in 0..CASES {
        let mutated = mutate(model.clone(), &pool, [2500, 800, 60][case % 3], &mut random);
        let outcome =
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| is_refused(mutated.clone())));
        refused += usize::from(outcome.unwrap_or_else(|_| panic!("case {case}: {mutated}")));
    }
    assert!(refused > CASES / 2 && refused < CASES, "{refused} were refused");
}
