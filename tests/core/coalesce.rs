//! Tests of `turnflow::coalesce`.
