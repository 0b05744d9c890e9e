//! The `chat` part.
