//! The runtime's modules form layers, no files form a circle, and no type name is used twice.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// From the bottom up.
const LAYERS: [&[&str]; 13] = [
    &["error"],
    &["model", "tableau", "grid"],
    &["trajectory"],
    &["linalg"],
    &["simulate", "nlp"],
    &["problem"],
    &["check", "transcribe"],
    &["shooting"],
    &["solve"],
    &["planner"],
    &["ocp"],
    &["mpc"],
    &["output", "internals", "lib"],
];

/// A path, such as `["model", "tape"]`. As the name of a file, the crate's root is empty.
type Segments = Vec<String>;

/// What a file declares and names, apart from its unit tests.
#[derive(Default)]
struct File {
    /// Each name that `use` brings in, and its path. A glob has the name `*`.
    imports: Vec<(String, Segments)>,
    /// The paths in its code, and in each `use` that is no mere re-export.
    paths: Vec<Segments>,
    types: BTreeSet<String>,
    /// Its types, functions and constants.
    items: BTreeSet<String>,
    /// The methods that it calls on `self`, or in a closure on `this`.
    calls: BTreeSet<String>,
}

fn text(tokens: &[TokenTree], place: usize) -> String {
    tokens.get(place).map(ToString::to_string).unwrap_or_default()
}

fn inside(token: &TokenTree) -> Option<(Delimiter, Vec<TokenTree>)> {
    let TokenTree::Group(group) = token else { return None };
    Some((group.delimiter(), group.stream().into_iter().collect()))
}

impl File {
    fn parse(source: &str) -> Self {
        let mut file = Self::default();
        file.read(&Vec::from_iter(source.parse::<TokenStream>().unwrap()), true);
        file
    }

    fn read(&mut self, tokens: &[TokenTree], is_top: bool) {
        let mut rest = tokens;
        while let [first, after @ ..] = rest {
            let before = &tokens[..tokens.len() - rest.len()];
            let word = if inside(first).is_some() { String::new() } else { first.to_string() };
            let item_length = |ends: fn(&str) -> bool| {
                after.iter().position(|token| ends(&token.to_string())).map_or(0, |end| end + 1)
            };
            let mut taken = 0;
            match (word.as_str(), after.first()) {
                ("#", _) if text(after, 0) == "[cfg (test)]" => {
                    taken = item_length(|token| token == ";" || token.starts_with('{'));
                }
                ("use", Some(TokenTree::Ident(_))) => {
                    taken = item_length(|token| token == ";");
                    let known = self.imports.len();
                    self.import(Vec::new(), &after[..taken]);
                    if !before.iter().rev().take(2).any(|token| token.to_string() == "pub") {
                        self.paths.extend(self.imports[known..].iter().map(|new| new.1.clone()));
                    }
                }
                ("struct" | "enum" | "trait" | "type", Some(TokenTree::Ident(name))) if is_top => {
                    self.types.insert(name.to_string());
                    self.items.insert(name.to_string());
                }
                ("fn" | "const" | "static", Some(TokenTree::Ident(name))) => {
                    self.items.insert(name.to_string());
                }
                ("self" | "this", _) if text(after, 0) == "." => {
                    self.calls.extend(text(after, 2).starts_with('(').then(|| text(after, 1)));
                }
                _ if matches!(first, TokenTree::Ident(_)) => {
                    let mut path = vec![word];
                    while let [TokenTree::Punct(a), TokenTree::Punct(b), TokenTree::Ident(next), ..] =
                        &after[taken..]
                        && [a.as_char(), b.as_char()] == [':'; 2]
                    {
                        path.push(next.to_string());
                        taken += 3;
                    }
                    self.paths
                        .extend((path.len() > 1 || self.is_imported(&path[0])).then_some(path));
                }
                _ => inside(first).into_iter().for_each(|(_, inner)| self.read(&inner, false)),
            }
            rest = &after[taken..];
        }
    }

    fn is_imported(&self, name: &str) -> bool {
        self.imports.iter().any(|import| import.0 == name)
    }

    /// Reads one tree of a `use`, which goes on from `path`.
    fn import(&mut self, mut path: Segments, tree: &[TokenTree]) {
        for (place, token) in tree.iter().enumerate() {
            if let Some((Delimiter::Brace, trees)) = inside(token) {
                let trees = trees.split(|token| token.to_string() == ",");
                let trees = trees.filter(|tree| !tree.is_empty());
                return trees.for_each(|tree| self.import(path.clone(), tree));
            }
            match token.to_string().as_str() {
                "*" => return self.imports.push(("*".into(), path)),
                "as" => return self.imports.push((text(tree, place + 1), path)),
                "self" if !path.is_empty() => {}
                ":" | ";" => {}
                name => path.push(name.into()),
            }
        }
        self.imports.push((path[path.len() - 1].clone(), path));
    }
}

type Graph = BTreeMap<Segments, BTreeSet<Segments>>;

struct Crate(BTreeMap<Segments, File>);

impl Crate {
    fn read(name: &str) -> Self {
        let mut files = Self(BTreeMap::new());
        files.add(&Path::new(env!("CARGO_MANIFEST_DIR")).join(name).join("src"), &[]);
        files
    }

    fn add(&mut self, folder: &Path, module: &[String]) {
        for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            let name = match path.file_stem().unwrap().to_str().unwrap() {
                "mod" | "lib" => module.to_vec(),
                stem => [module, &[stem.into()]].concat(),
            };
            if path.is_dir() {
                self.add(&path, &name);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                self.0.insert(name, File::parse(&std::fs::read_to_string(path).unwrap()));
            }
        }
    }

    /// The file that defines what `path` names in the file `from`, through any re-exports.
    fn resolve(&self, from: &[String], path: &[String], depth: usize) -> Option<Segments> {
        let [first, rest @ ..] = path else { return Some(from.to_vec()) };
        let (file, child) = (self.0.get(from)?, [from, &path[..1]].concat());
        let through = |name: &str, rest: &[String]| {
            let mut imports = file.imports.iter().filter(|import| import.0 == name);
            imports
                .find_map(|(_, to)| self.resolve(from, &[to, rest].concat(), depth.checked_sub(1)?))
        };
        match first.as_str() {
            "crate" => self.resolve(&[], rest, depth),
            "super" => self.resolve(from.split_last()?.1, rest, depth),
            "self" => self.resolve(from, rest, depth),
            _ if self.0.contains_key(&child) => self.resolve(&child, rest, depth),
            name if file.is_imported(name) => through(name, rest),
            name if file.items.contains(name) => Some(from.to_vec()),
            _ => through("*", path),
        }
    }

    /// For each file, the others that it names.
    fn imports(&self) -> Graph {
        let named = |(name, file): (&Segments, &File)| {
            // No name is re-exported more often; the bound ends a search through circles of globs.
            let others = file.paths.iter().filter_map(|path| self.resolve(name, path, 6));
            (name.clone(), others.filter(|other| other != name).collect())
        };
        self.0.iter().map(named).collect()
    }

    /// The same, with the files of its own folder whose methods it calls. Those need no import.
    fn imports_and_calls(&self) -> Graph {
        let (mut graph, folder) = (self.imports(), |name: &Segments| name.first().cloned());
        for (name, file) in &self.0 {
            for method in file.calls.difference(&file.items) {
                let defines = |(other, file): &(&Segments, &File)| {
                    folder(other) == folder(name) && file.items.contains(method)
                };
                if let [(owner, _)] = self.0.iter().filter(defines).collect::<Vec<_>>()[..] {
                    graph.get_mut(name).unwrap().insert(owner.clone());
                }
            }
        }
        graph
    }

    fn repeated_types(&self) -> BTreeMap<&str, Vec<String>> {
        let mut owners = BTreeMap::<_, Vec<_>>::new();
        // A file such as `no_ipopt` stands in for a module, and is never built beside it.
        let is_stand_in = |name: &Segments| name.last().is_some_and(|last| last.starts_with("no_"));
        for (name, file) in self.0.iter().filter(|(name, _)| !is_stand_in(name)) {
            file.types.iter().for_each(|ty| owners.entry(&**ty).or_default().push(name.join("/")));
        }
        owners.retain(|_, files| files.len() > 1);
        owners
    }
}

/// The edges that lie on a circle, as `a -> b`.
fn circles(graph: &Graph) -> Vec<String> {
    let reaches = |from: &Segments, goal: &Segments| {
        let (mut seen, mut open) = (BTreeSet::new(), vec![from]);
        while let Some(file) = open.pop() {
            open.extend(graph[file].iter().filter(|next| seen.insert(*next)));
        }
        seen.contains(goal)
    };
    let edges = graph.iter().flat_map(|(from, all)| all.iter().map(move |to| (from, to)));
    let closing = edges.filter(|(from, to)| reaches(to, from));
    closing.map(|(from, to)| format!("{} -> {}", from.join("/"), to.join("/"))).collect()
}

#[test]
fn a_module_uses_only_those_below_it() {
    let layer = |file: &Segments| {
        let module = file.first().map_or("lib", String::as_str);
        let layer = LAYERS.iter().position(|layer| layer.contains(&module));
        layer.unwrap_or_else(|| panic!("`{module}` is in no layer"))
    };
    for (file, used) in Crate::read("fesd-runtime").imports() {
        for used in used.iter().filter(|used| used.first() != file.first()) {
            assert!(layer(used) < layer(&file), "{} uses {}", file.join("/"), used.join("/"));
        }
    }
}

#[test]
fn no_files_form_a_circle() {
    for graph in [
        Crate::read("fesd-runtime").imports(),
        Crate::read("fesd-frontend").imports_and_calls(),
        Crate::read("fesd-macros").imports_and_calls(),
    ] {
        assert!(graph.values().any(|used| !used.is_empty()));
        assert!(circles(&graph).is_empty(), "{:#?}", circles(&graph));
    }
}

#[test]
fn no_type_name_is_used_twice_in_the_runtime() {
    let runtime = Crate::read("fesd-runtime");
    assert!(runtime.repeated_types().is_empty(), "{:#?}", runtime.repeated_types());
}

#[test]
fn circles_and_names_are_found_behind_re_exports() {
    let files = [
        ("", "mod m; pub use m::{B as Renamed, Shared};"),
        ("m", "mod a; mod b; mod c; mod d; pub use b::*; pub struct Shared;"),
        ("m/a", "use crate::{Renamed, Shared}; pub struct A; impl A { fn step(&self) {} }"),
        ("m/b", "pub struct B(super::a::A); #[cfg(test)] mod tests { use crate::m::c::f; }"),
        ("m/c", "use super::{b::{self}, d}; enum A {} fn f(self) { self.g(); } // struct B;"),
        ("m/d", "impl Trait for X { type B = (); fn g(self) { self.f() } }"),
    ];
    let files = Crate(BTreeMap::from(files.map(|(name, source)| {
        (name.split_terminator('/').map(String::from).collect(), File::parse(source))
    })));
    assert_eq!(circles(&files.imports()), ["m/a -> m/b", "m/b -> m/a"]);
    assert_eq!(circles(&files.imports_and_calls())[2..], ["m/c -> m/d", "m/d -> m/c"]);
    assert_eq!(Vec::from_iter(files.repeated_types()), [("A", vec!["m/a".into(), "m/c".into()])]);
}
