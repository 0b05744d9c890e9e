//! Bindings for [`crate::compact`].
