use proptest::prelude::*;
use turnflow::tokens::estimate;

use crate::util::property;

#[test]
fn digits_cost_a_token_for_every_three() {
    assert_eq!(estimate(&"7".repeat(3000)), 1000);
}

#[test]
fn every_character_costs_something() {
    let mut bytes = [0; 4];
    for char in ('\0'..=char::MAX).step_by(7) {
        assert!((1..=6).contains(&estimate(char.encode_utf8(&mut bytes))), "{char:?}");
    }
}

#[test]
fn lines_cost_together_what_they_cost_apart() {
    property(300, (any::<String>(), any::<String>()), |(first, second)| {
        let (first, second) = (format!("{first}\n"), format!("a{second}"));
        let together = estimate(&format!("{first}{second}"));
        assert!(together.abs_diff(estimate(&first) + estimate(&second)) <= 1);
    });
}
