//! A bouncing ball whose rules are rebuilt and reloaded whenever `rules/rules.rs` is saved.
//!
//! `cargo run --manifest-path examples/live/Cargo.toml`

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::error::Error;
use std::io::{IsTerminal, Write};
use std::path::Path;
use std::process::Command;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use minobjc::{Obj, reload_plugin};
use notify::{Event, RecursiveMode, Watcher};
use world::{Ball, WIDTH};

const HERE: &str = env!("CARGO_MANIFEST_DIR");

/// Builds and loads the rules, and says what came of it.
fn rebuild() -> Result<String, Box<dyn Error>> {
    // With the program named too, Cargo builds `world` just as it did for the program.
    let profile = if cfg!(debug_assertions) { "dev" } else { "release" };
    let arguments = ["build", "--quiet", "-plive", "-prules", "--profile", profile];
    let build = Command::new(env!("CARGO")).current_dir(HERE).args(arguments).output()?;
    if !build.status.success() {
        return Err(String::from_utf8_lossy(&build.stderr).into());
    }
    let library = std::env::current_exe()?.with_file_name(format!("{DLL_PREFIX}rules{DLL_SUFFIX}"));
    // SAFETY: it was built together with this program, and shares nothing with it but `world`.
    Ok(unsafe { reload_plugin(library) }?.to_string())
}

fn main() -> Result<(), Box<dyn Error>> {
    let (rules, (saved, saves)) = (Path::new(HERE).join("rules"), mpsc::channel());
    saved.send(())?;
    let mut watcher = notify::recommended_watcher(move |event: notify::Result<Event>| {
        if event.is_ok_and(|event| !event.kind.is_access()) {
            _ = saved.send(());
        }
    })?;
    watcher.watch(&rules, RecursiveMode::NonRecursive)?;
    println!("Edit {} and save it. Ctrl-C stops.", rules.join("rules.rs").display());

    // The ball moves on while this thread builds and reloads.
    thread::spawn(move || {
        while saves.recv().is_ok() {
            // An editor saves in several steps.
            while saves.recv_timeout(Duration::from_millis(50)).is_ok() {}
            match rebuild() {
                Ok(reload) => println!("\nrules: {reload}"),
                Err(error) => println!("\n{error}\nThe old rules go on."),
            }
        }
    });

    let (ball, mut out) = (Obj::<Ball>::default(), std::io::stdout());
    let end = if out.is_terminal() { '\r' } else { '\n' };
    loop {
        ball.step();
        let track: String =
            (0..WIDTH).map(|x| if x == ball.place() { ball.look() } else { ' ' }).collect();
        write!(out, "|{track}| bounces: {}{end}", ball.bounces())?;
        out.flush()?;
        thread::sleep(Duration::from_millis(40));
    }
}
