//! Bindings for [`crate::tokens`].
