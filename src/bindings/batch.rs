//! Bindings for [`crate::batch`].
