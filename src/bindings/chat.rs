//! Bindings for [`crate::chat`].
