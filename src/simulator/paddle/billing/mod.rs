//! Billing: transactions and one-time subscription charges, of catalog items or inline ones.

mod basket;
mod fields;
mod subscriptions;
mod totals;
mod transactions;
