//! Compiles the C++ bridge to IPOPT.

fn main() {
    println!("cargo:rerun-if-changed=build.rs");
    #[cfg(feature = "ipopt")]
    compile_bridge();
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
        .flags(
            std::env::var("CARGO_CFG_TARGET_ENV")
                .is_ok_and(|target| target == "msvc")
                .then_some("/EHsc"),
        )
        .includes(std::env::split_paths(&headers))
        .files(SOURCES)
        // Linked whole, so that our BLAS is found before IPOPT's calls to a Fortran one.
        .link_lib_modifier("+whole-archive")
        .compile("fesd_bridge");
}
