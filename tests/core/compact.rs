//! Tests of `turnflow::compact`.
