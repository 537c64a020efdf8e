//! Bills orders at most once.
