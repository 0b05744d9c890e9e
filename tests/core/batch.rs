//! Tests of `turnflow::batch`.
