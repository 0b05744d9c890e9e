//! Range checks for options, with errors that name the option and the value.

use std::fmt;

use crate::{Error, Result};

/// The longest delay that JavaScript's timers take. A longer one would fire at once.
pub const MAX_DELAY_MS: f64 = 2_147_483_647.0;

/// The error for an option whose value is not what `expected` describes.
pub fn invalid(name: &str, expected: &str, got: &dyn fmt::Display) -> Error {
    Error::new("invalid_option", format!("{name} must be {expected}, but is {got}"))
}

/// Accepts `min..=max`, and so never NaN.
pub fn range(name: &str, value: f64, min: f64, max: f64) -> Result<()> {
    if value >= min && value <= max {
        return Ok(());
    }
    Err(invalid(name, &format!("a number from {} to {}", Num(min), Num(max)), &Num(value)))
}

/// Accepts what a timer can wait for.
pub fn duration(name: &str, value: f64) -> Result<()> {
    range(name, value, 0.0, MAX_DELAY_MS)
}

/// Accepts a count of one or more.
pub fn positive(name: &str, value: u32) -> Result<()> {
    if value == 0 { Err(invalid(name, "1 or more", &"0")) } else { Ok(()) }
}

/// Prints a number to three decimals. The standard float printer would add 10 KB to the wasm.
pub struct Num(pub f64);

impl fmt::Display for Num {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_nan() {
            return f.write_str("NaN");
        }
        if self.0 < 0.0 {
            f.write_str("-")?;
        }
        if self.0.abs() > 1e16 {
            return f.write_str(if self.0.is_infinite() { "Infinity" } else { "1e16 and beyond" });
        }
        let thousandths = (self.0.abs() * 1000.0 + 0.5) as u64;
        let text = format!("{}.{:03}", thousandths / 1000, thousandths % 1000);
        let zeros = text.bytes().rev().take(3).take_while(|&digit| digit == b'0').count();
        f.write_str(text.get(..text.len() - zeros - usize::from(zeros == 3)).unwrap_or_default())
    }
}
