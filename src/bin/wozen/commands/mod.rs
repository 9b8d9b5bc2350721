//! One file for each command.

mod bench;
mod codes;
mod corrupt;
mod decode;
mod encode;
mod info;
mod manual;
mod nand;
mod protect;
mod repair;
mod scrub;
mod simulate;
mod verify;
mod words;

use clap::Subcommand;

use crate::failure::Outcome;
use crate::global::Global;

// Only the chosen command's arguments are built, so that the command starts sooner. Its summary
// must therefore stand here, and a doc comment on a struct of arguments would replace that.
#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Write a protected copy of a file
    Encode(encode::Encode),
    /// Restore the original of a protected file
    Decode(decode::Decode),
    /// Keep parity beside each file or folder, in NAME.wzp, and leave the original as it is
    Protect(protect::Protect),
    /// Check every byte of protected files, or of files and folders and their sidecars
    Verify(verify::Verify),
    /// Repair files, folders and their sidecars, or protected files, back to the bytes first written
    Repair(repair::Repair),
    /// Repair a protected folder or file, protect what is new or edited, and ask about the rest
    Scrub(scrub::Scrub),
    /// Write a damaged copy of any file, to see what survives
    Corrupt(corrupt::Corrupt),
    /// Describe a code, a protected file or a sidecar
    Info(info::Info),
    /// List good ready-made codes
    Codes(codes::Codes),
    #[command(subcommand)]
    Words(words::Words),
    #[command(subcommand)]
    Nand(nand::Nand),
    /// Measure error rates over a noisy channel
    Simulate(simulate::Simulate),
    /// Measure encoding and decoding on this CPU, on each back end
    Bench(bench::Bench),
    /// Print completions for a shell
    Completions(manual::Completions),
    /// Print the manual page
    Man(manual::Man),
}

impl Command {
    /// `whole` describes the command, for its completions and its manual page.
    pub fn run(self, global: &Global, whole: fn() -> clap::Command) -> Outcome {
        match self {
            Self::Encode(command) => command.run(global),
            Self::Decode(command) => command.run(global),
            Self::Protect(command) => command.run(global),
            Self::Verify(command) => command.run(global),
            Self::Repair(command) => command.run(global),
            Self::Scrub(command) => command.run(global),
            Self::Corrupt(command) => command.run(global),
            Self::Info(command) => command.run(global),
            Self::Codes(command) => command.run(global),
            Self::Words(command) => command.run(global),
            Self::Nand(command) => command.run(global),
            Self::Simulate(command) => command.run(global),
            Self::Bench(command) => command.run(global),
            Self::Completions(command) => command.run(whole()),
            Self::Man(command) => command.run(whole()),
        }
    }
}
