//! The journal of orders.
