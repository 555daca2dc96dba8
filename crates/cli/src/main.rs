//! The `mayday` binary.

mod check;
mod explain;
mod route;

use std::process::ExitCode;

use clap::Parser;

/// The emergency-call core of an IMS network
#[derive(Parser)]
#[command(name = "mayday", version)]
enum Command {
    /// List every error in a region folder
    Check(check::Args),
    /// Say where a call would go, and why
    Route(route::Args),
}

fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Check(args) => check::run(&args),
        Command::Route(args) => route::run(&args),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("mayday: {error:#}");
            ExitCode::FAILURE
        }
    }
}
