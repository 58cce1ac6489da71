//! A program that has set a locale with a decimal comma can still use IPOPT.

#![cfg(all(target_os = "linux", target_env = "gnu", feature = "ipopt"))]
// Only C's `setlocale` puts a process into a locale.
#![allow(unsafe_code)]

mod common;

use std::ffi::{c_char, c_int};
use std::process::Command;

use common::assert_close;
use common::control::*;

const NAME: &str = "numbers_reach_ipopt_under_a_decimal_comma";
const NUMBERS: &str = r#"LC_NUMERIC
decimal_point ","
thousands_sep ""
grouping -1
END LC_NUMERIC
"#;
const LC_NUMERIC: c_int = 1;

unsafe extern "C" {
    fn setlocale(category: c_int, locale: *const c_char) -> *mut c_char;
    fn strtod(text: *const c_char, end: *mut *mut c_char) -> f64;
}

fn solve_in_the_locale_of_the_environment() {
    // SAFETY: the strings end in zero, and this process runs no other test.
    let half = unsafe {
        setlocale(LC_NUMERIC, c"".as_ptr());
        strtod(c"0,5".as_ptr(), std::ptr::null_mut())
    };
    assert_eq!(half, 0.5, "the locale should have a decimal comma");
    for ocp in [shove(), shove().ipopt_option("mu_init", 0.1).ipopt_option("tol", "2.5e-9")] {
        assert_close([ocp.solve(SHOVE_START).unwrap().objective()], [9.0], 1e-7);
    }
}

/// The locale is compiled here, so none need be installed.
#[test]
fn numbers_reach_ipopt_under_a_decimal_comma() {
    if std::env::var_os(NAME).is_some() {
        return solve_in_the_locale_of_the_environment();
    }
    let folder = tempfile::tempdir().unwrap();
    let ascii: String = (0..128).map(|code| format!("<U{code:04X}> \\x{code:02x}\n")).collect();
    let characters = format!("<code_set_name> ANSI_X3.4-1968\nCHARMAP\n{ascii}END CHARMAP\n");
    std::fs::write(folder.path().join("characters"), characters).unwrap();
    std::fs::write(folder.path().join("numbers"), NUMBERS).unwrap();
    // Its status tells nothing, since it complains of the categories that are left out.
    let compiled = Command::new("localedef")
        .args(["--force", "--charmap=./characters", "--inputfile=./numbers", "./comma"])
        .current_dir(&folder)
        .output()
        .expect("`localedef` comes with glibc");
    let output = Command::new(std::env::current_exe().unwrap())
        .arg(NAME)
        .envs([(NAME, "child"), ("LC_ALL", "comma")])
        .env("LOCPATH", folder.path())
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(report.contains("ok. 1 passed"), "{output:?}\n{compiled:?}");
}
