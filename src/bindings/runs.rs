//! Bindings for [`crate::runs`].
