//! Rust's number literals.

const RADICES: [(&str, u32); 3] = [("0x", 16), ("0o", 8), ("0b", 2)];

fn prefixed(text: &str) -> Option<(&str, u32)> {
    RADICES.iter().find_map(|&(prefix, radix)| Some((text.strip_prefix(prefix)?, radix)))
}

/// What follows the digits at the start of `text`, if it has any.
fn after_digits(text: &str, radix: u32) -> Option<&str> {
    let rest = text.trim_start_matches(|c: char| c.is_digit(radix) || c == '_');
    text[..text.len() - rest.len()].contains(|c| c != '_').then_some(rest)
}

/// The number at the start of `text`, without its suffix; and the rest.
pub fn split(text: &str) -> (&str, &str) {
    let decimal = || {
        let mut rest = after_digits(text, 10)?;
        // A range or a method may follow an integer.
        let ends = |c: char| c == '.' || c == '_' || unicode_ident::is_xid_start(c);
        if let Some(fraction) = rest.strip_prefix('.').filter(|after| !after.starts_with(ends)) {
            rest = after_digits(fraction, 10).unwrap_or(fraction);
        }
        let exponent = rest
            .strip_prefix(['e', 'E'])
            .and_then(|signed| after_digits(signed.strip_prefix(['+', '-']).unwrap_or(signed), 10));
        exponent.or(Some(rest))
    };
    let rest = prefixed(text).and_then(|(digits, radix)| after_digits(digits, radix));
    text.split_at(text.len() - rest.or_else(decimal).unwrap_or(text).len())
}

/// Whether it is empty or the name of a type. rustc lets any word through to a macro, as in `2x`.
pub fn is_suffix(text: &str) -> bool {
    let is_width = |width| matches!(width, "8" | "16" | "32" | "64" | "128" | "size");
    text.is_empty() || text.strip_prefix(['f', 'i', 'u']).is_some_and(is_width)
}

/// The value of a number from [`split`] if it is finite, and whether it is written as an integer.
pub fn value(number: &str) -> Option<(f64, bool)> {
    let number = number.replace('_', "");
    match prefixed(&number) {
        Some((digits, radix)) => Some((u128::from_str_radix(digits, radix).ok()? as f64, true)),
        None => {
            let value = number.parse().ok().filter(|value: &f64| value.is_finite())?;
            Some((value, !number.contains(['.', 'e', 'E'])))
        }
    }
}
