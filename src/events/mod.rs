//! The `events` part.
