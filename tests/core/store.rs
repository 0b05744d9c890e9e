//! Tests of `turnflow::store`.
