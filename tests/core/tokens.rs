//! Tests of `turnflow::tokens`.
