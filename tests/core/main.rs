//! Tests of the core, run natively on a virtual clock.

#![cfg(not(target_arch = "wasm32"))]

mod batch;
mod chat;
mod coalesce;
mod compact;
mod events;
mod host;
mod runs;
mod simulation;
mod store;
mod tokens;
mod util;
