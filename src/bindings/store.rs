//! Bindings for [`crate::store`].
