//! Paddle's documented limits.
