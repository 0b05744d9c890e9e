//! Bindings for [`crate::events`].
