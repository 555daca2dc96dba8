//! `mayday import`: brings in data that others publish.

mod eccdata;
mod numbers;
mod textproto;

#[derive(clap::Subcommand)]
pub(crate) enum Args {
    /// Turn Android's eccdata.txt into EmergencyNumberList resources, on standard output
    Numbers(numbers::Args),
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    match args {
        Args::Numbers(args) => numbers::run(args),
    }
}
