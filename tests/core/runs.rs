//! Tests of `turnflow::runs`.
