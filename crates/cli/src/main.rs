//! The `mayday` binary.

mod call;
mod check;
mod demo;
mod diff;
mod explain;
mod handset;
mod import;
mod lab;
mod operator;
mod place;
mod probe;
mod profile;
mod route;
mod serve;
mod up;

use std::process::ExitCode;

use clap::Parser;
use mayday_runtime::GeographySource::{self, Unneeded};
use mayday_runtime::Pace::{Edge, Inner};

use serve::{OneService, WithSip, admin_on};

/// The system allocator took a fifth of each call's CPU.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The emergency-call core of an IMS network
#[derive(Parser)]
#[command(name = "mayday", version)]
#[allow(clippy::large_enum_variant, reason = "there is one, made once")]
enum Command {
    /// Place calls through a small built-in region, and explain each
    Demo,
    /// Run all four services in one process
    Up(up::Args),
    /// List every error in a region folder
    Check(check::Args),
    /// Say where a call would go, and why
    Route(route::Args),
    /// Say which calls a change to a region would route differently
    Diff(diff::Args),
    /// Load a region's boundaries and tables into Postgres
    Import(import::Args),
    /// Place a call as a phone would, and explain each step
    Call(call::Args),
    /// Place test calls continually, and export the results as metrics
    #[command(mut_arg("admin", admin_on("127.0.0.1:8085")))]
    Probe(probe::Args),
    /// Run the home network and the PSAPs that the examples expect
    Lab(lab::Args),
    /// Run the P-CSCF, which phones send their calls to
    Pcscf(OneService<WithSip<mayday_pcscf::Settings>>),
    /// Run the E-CSCF, which asks the LRF where each call goes
    #[command(mut_arg("admin", admin_on("127.0.0.1:8082")))]
    Ecscf(OneService<WithSip<mayday_ecscf::Settings>>),
    /// Run the LRF, which finds the caller and chooses the PSAP
    #[command(mut_arg("admin", admin_on("127.0.0.1:8083")))]
    Lrf(OneService<WithSip<mayday_lrf::Settings>>),
    /// Run the gateway, which delivers calls to the PSAPs
    #[command(mut_arg("admin", admin_on("127.0.0.1:8084")))]
    PsapGateway(OneService<WithSip<mayday_psap_gateway::Settings>>),
    /// Run the operator, which publishes a namespace's resources to the services
    #[command(mut_arg("admin", admin_on("127.0.0.1:8086")))]
    Operator(operator::Args),
}

fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Demo => demo::run(),
        Command::Up(args) => up::run(args),
        Command::Check(args) => check::run(&args),
        Command::Route(args) => route::run(&args),
        Command::Diff(args) => return diff::run(&args),
        Command::Import(args) => import::run(&args),
        Command::Call(args) => match call::run(&args) {
            Ok(code) => return code,
            Err(error) => Err(error),
        },
        Command::Probe(args) => probe::run(&args),
        Command::Lab(args) => lab::run(&args),
        Command::Operator(args) => operator::run(&args),
        Command::Pcscf(args) => {
            args.run(Unneeded, Edge, |s, process| mayday_pcscf::start(s.own, &s.proxy, process))
        }
        Command::Ecscf(args) => {
            args.run(Unneeded, Inner, |s, process| mayday_ecscf::start(s.own, &s.proxy, process))
        }
        Command::Lrf(args) => {
            let geography = GeographySource::of_lrf(args.settings.own.records.database_url.clone());
            args.run(geography, Inner, |s, process| mayday_lrf::start(s.own, &s.proxy, process))
        }
        Command::PsapGateway(args) => args
            .run(Unneeded, Edge, |s, process| mayday_psap_gateway::start(s.own, &s.proxy, process)),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("mayday: {error:#}");
            ExitCode::FAILURE
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn every_flag_has_a_variable_named_after_it() {
        Command::command().debug_assert();
        let mayday = Command::command();
        for command in mayday.get_subcommands().flat_map(|c| c.get_subcommands().chain([c])) {
            for (flag, long) in command.get_arguments().filter_map(|a| Some((a, a.get_long()?))) {
                let expected = format!("MAYDAY_{}", long.to_uppercase().replace('-', "_"));
                assert_eq!(flag.get_env(), Some(expected.as_ref()), "{}", command.get_name());
            }
        }
    }
}
