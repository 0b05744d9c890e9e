//! The `runs` part.
