//! Bindings for [`crate::coalesce`].
