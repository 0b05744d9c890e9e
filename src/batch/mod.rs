//! The `batch` part.
