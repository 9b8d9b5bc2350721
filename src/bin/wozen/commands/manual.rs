use std::io::{self, Write};

use clap::Args;
use clap_complete::Shell;
use clap_mangen::Man as Page;

use crate::console::stdout_failure;
use crate::failure::{Outcome, Status};

#[derive(Args)]
#[command(after_help = "\
Example:
  wozen completions bash > ~/.local/share/bash-completion/completions/wozen")]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub fn run(self, mut command: clap::Command) -> Outcome {
        // The generator panics on a write error, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "wozen", &mut script);
        io::stdout().write_all(&script).map(|()| Status::Done).map_err(stdout_failure)
    }
}

#[derive(Args)]
#[command(after_help = "\
Example:
  wozen man > ~/.local/share/man/man1/wozen.1")]
pub struct Man;

impl Man {
    pub fn run(self, command: clap::Command) -> Outcome {
        render(command, &mut io::stdout().lock()).map(|()| Status::Done).map_err(stdout_failure)
    }
}

/// One page, with a section for each command.
fn render(command: clap::Command, output: &mut impl Write) -> io::Result<()> {
    let command = command.disable_help_subcommand(true);
    let page = Page::new(command.clone());
    page.render_title(output)?;
    page.render_name_section(output)?;
    page.render_synopsis_section(output)?;
    page.render_options_section(output)?;
    command
        .get_subcommands()
        .try_for_each(|subcommand| render_command("wozen", subcommand, output))?;
    verbatim(
        "EXAMPLES AND EXIT STATUS",
        &command.get_after_help().map(ToString::to_string).unwrap_or_default(),
        output,
    )
}

fn render_command(
    parent: &str,
    command: &clap::Command,
    output: &mut impl Write,
) -> io::Result<()> {
    let name = format!("{parent} {}", command.get_name());
    if command.has_subcommands() {
        return command
            .get_subcommands()
            .try_for_each(|subcommand| render_command(&name, subcommand, output));
    }
    let help =
        command.clone().bin_name(&name).disable_help_flag(true).term_width(72).render_long_help();
    verbatim(&name.to_uppercase(), &help.to_string(), output)
}

fn verbatim(heading: &str, text: &str, output: &mut impl Write) -> io::Result<()> {
    let mut section = clap_mangen::roff::Roff::new();
    section
        .control("SH", [heading])
        .control("nf", [])
        .text([clap_mangen::roff::roman(text)])
        .control("fi", []);
    output.write_all(section.to_roff().as_bytes())
}
