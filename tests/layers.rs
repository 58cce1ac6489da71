//! The runtime's modules form layers.

use std::path::{Path, PathBuf};

/// From the bottom up.
const LAYERS: [&[&str]; 9] = [
    &["error"],
    &["model", "tableau", "grid"],
    &["trajectory"],
    &["linalg"],
    &["simulate", "nlp"],
    &["transcribe"],
    &["solve"],
    &["mpc"],
    &["output", "internals", "lib"],
];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let paths = paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

fn layer(module: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| layer.contains(&module))
}

/// The name after each `prefix` in the code of `path`, apart from comments and unit tests.
fn names_after(prefix: &str, path: &Path) -> Vec<String> {
    let text = std::fs::read_to_string(path).unwrap();
    let lines = text.lines().take_while(|line| *line != "#[cfg(test)]");
    let code = lines.filter(|line| !line.trim_start().starts_with("//"));
    let name = |rest: &str| rest.chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect();
    code.flat_map(|line| line.split(prefix).skip(1).map(name)).collect()
}

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fesd-runtime/src")
}

#[test]
fn a_module_uses_only_those_below_it() {
    for path in sources(&root()) {
        let top = path.strip_prefix(root()).unwrap().iter().next().unwrap();
        let module = Path::new(top).file_stem().unwrap().to_str().unwrap();
        let own = layer(module).unwrap_or_else(|| panic!("`{module}` is in no layer"));
        for used in names_after("crate::", &path).iter().filter(|used| *used != module) {
            assert!(layer(used).is_none_or(|used| used < own), "{path:?} uses `{used}`");
        }
    }
}
