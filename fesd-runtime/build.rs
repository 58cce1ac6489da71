//! Compiles the C++ bridge to IPOPT, on the targets for which IPOPT can be built.

fn main() {
    println!("cargo:rerun-if-changed=build.rs");
    println!("cargo:rustc-check-cfg=cfg(has_ipopt)");
    #[cfg(feature = "ipopt")]
    if target("OS") == "linux" || target("ENV") == "msvc" {
        println!("cargo:rustc-cfg=has_ipopt");
        compile_bridge();
    }
}

#[cfg(feature = "ipopt")]
fn target(property: &str) -> String {
    std::env::var(format!("CARGO_CFG_TARGET_{property}")).unwrap_or_default()
}

#[cfg(feature = "ipopt")]
fn compile_bridge() {
    const SOURCES: [&str; 2] = ["src/nlp/ipopt/bridge.cpp", "src/nlp/ipopt/blas.cpp"];
    let headers = std::env::var_os("DEP_IPOPT_INCLUDE").expect("ipopt-src names its headers");
    SOURCES.iter().for_each(|source| println!("cargo:rerun-if-changed={source}"));
    cc::Build::new()
        .cpp(true)
        .std("c++14")
        .opt_level(3)
        .warnings(false)
        .define("NDEBUG", None)
        // Without it, MSVC runs no destructors while an exception passes.
        .flags((target("ENV") == "msvc").then_some("/EHsc"))
        .includes(std::env::split_paths(&headers))
        .files(SOURCES)
        // Linked whole, so that our BLAS is found before IPOPT's calls to a Fortran one.
        .link_lib_modifier("+whole-archive")
        .compile("fesd_bridge");
}
