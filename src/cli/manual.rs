//! Shell completions and the man page, generated from the command definitions.

use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, italic, roman};

use super::{args, help};
use crate::config::Command;

pub fn completions(shell: Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut args::definition(), "lowcrest", &mut script);
    String::from_utf8_lossy(&script).into()
}

/// One page for every command, since a flag means the same in each.
pub fn page() -> String {
    let definition = args::definition();
    let man = Man::new(definition.clone());
    let mut head = Vec::new();
    man.render_title(&mut head)
        .and_then(|()| man.render_name_section(&mut head))
        .and_then(|()| man.render_synopsis_section(&mut head))
        .expect("memory takes any write");

    let mut body = Roff::new();
    body.control("SH", ["COMMANDS"]);
    for command in definition.get_subcommands() {
        let about = command.get_about().map(ToString::to_string);
        body.control("TP", []).text([bold(command.get_name())]);
        body.text([roman(about.unwrap_or_default())]);
        let help = command.get_after_help().unwrap_or_default().to_string();
        for example in help.lines().filter(|line| line.starts_with("  lowcrest")) {
            body.control("br", []).text([roman(example)]);
        }
    }
    body.control("SH", ["OPTIONS"]);
    body.text([roman("Every flag is also a key in a --config file.")]);
    let mut last_heading = "";
    for (heading, key) in help::headed_keys() {
        if heading != std::mem::replace(&mut last_heading, heading) {
            body.control("SS", [heading]);
        }
        let users = key
            .users()
            .map(Command::name)
            .collect::<Vec<_>>()
            .join(", ");
        let flag = [bold(format!("--{} ", key.name)), italic(key.placeholder)];
        body.control("TP", []).text(flag);
        body.text([roman(format!("{}. In: {users}.", help::text(key, None)))]);
    }
    body.control("SH", ["EXIT STATUS"]).text([roman(
        "0: done. 1: the run failed, nothing was decoded, a limit was exceeded or could not be \
         measured, or payload was lost. 2: bad settings or input.",
    )]);
    format!("{}{}", String::from_utf8_lossy(&head), body.render())
}
