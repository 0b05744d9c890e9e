//! The `tokens` part.
