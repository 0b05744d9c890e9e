//! The `coalesce` part.
