//! Tests of `turnflow::events`.
