//! Tests of `turnflow::chat`.
