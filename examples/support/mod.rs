//! Shared by the examples.

use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// Prints the runtime's events as `RUST_LOG` asks: `debug` for the slow path, `trace` for every send.
pub fn log_to_stderr() {
    let Ok(setting) = std::env::var("RUST_LOG") else { return };
    match setting.parse::<Targets>() {
        Ok(filter) => {
            let every_send = filter.would_enable("minobjc", &tracing::Level::TRACE);
            let printer = tracing_subscriber::fmt::layer()
                .without_time()
                .with_ansi(false)
                .with_writer(std::io::stderr);
            tracing_subscriber::registry().with(printer).with(filter).init();
            if every_send {
                minobjc::trace_sends(true);
            }
        }
        Err(error) => eprintln!("ignoring RUST_LOG={setting}: {error}"),
    }
}
