//! The core without the bindings: three quick messages become two turns, on a virtual clock.
//!
//! Run it with `cargo run --example batching --no-default-features`.

use std::rc::Rc;

use futures::StreamExt;
use futures::channel::mpsc;
use turnflow::batch::{Batcher, Config, Output};
use turnflow::host::{Host, TimerKind, VirtualHost, sleep};
use turnflow::tokens::estimate;

const THREAD: &str = "general";
const MESSAGES: [&str; 3] = ["Can you check the build?", "It's the main branch", "Since Tuesday"];

fn main() -> turnflow::Result<()> {
    let host = VirtualHost::starting_at(0.0);
    let (outputs, mut received) = mpsc::unbounded();
    let sink = Box::new(move |output| drop(outputs.unbounded_send(output)));
    let batcher = Batcher::new(host.clone(), Config::default(), sink)?;

    // A message's ticket is its place in MESSAGES.
    for (ticket, text) in (0..).zip(MESSAGES) {
        batcher.submit(THREAD, None, ticket, estimate(text))?;
    }

    let clock: Rc<dyn Host> = host.clone();
    host.spawn(Box::pin(async move {
        while let Some(output) = received.next().await {
            let Output::Start(turn, tickets) = output else { continue };
            let batch: Vec<_> = tickets.iter().map(|&ticket| MESSAGES[ticket as usize]).collect();
            println!("{:>4} ms: turn {turn} has {batch:?}", clock.now());
            sleep(&*clock, 2000.0, TimerKind::Work).await;
            batcher.finish(THREAD, turn, Ok(()));
        }
    }));
    host.advance(5000.0);
    Ok(())
}
