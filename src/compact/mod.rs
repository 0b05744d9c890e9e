//! The `compact` part.
