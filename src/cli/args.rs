//! The command line, built from the table of settings.

use clap::builder::{PossibleValue, StringValueParser, TypedValueParser};
use clap::{Arg, ArgAction, ArgMatches, ValueHint};

use super::help;
use crate::config::{Command, Config, Key, Kind, Layer, Several, keys};
use crate::error::{Error, Result};

const EXAMPLES: &str = "Examples:
  lowcrest loopback                      a 2x2 link through a fading channel, for 5 s
  lowcrest papr --scheme sfbc,sfbc-cf    what clipping does to the peaks
  lowcrest sim --snr 0:2:20              error rates against SNR
  lowcrest coverage                      which signal gets the most from a handset's amplifiers

`lowcrest COMMAND --help` shows the everyday flags, and `lowcrest help COMMAND` all of them.";

pub fn definition() -> clap::Command {
    let shell = Arg::new("shell")
        .required(true)
        .ignore_case(true)
        .value_parser(clap::value_parser!(clap_complete::Shell));
    clap::Command::new("lowcrest")
        .version(env!("CARGO_PKG_VERSION"))
        .about("An LTE and 5G NR uplink (SC-FDMA) transmitter and receiver that measures and cuts the signal's peaks")
        .after_help(EXAMPLES)
        .max_term_width(110)
        .subcommand_required(true)
        .arg_required_else_help(true)
        .subcommands(Command::ALL.map(subcommand))
        .subcommand(
            clap::Command::new("completions")
                .about("Print a shell's completion script")
                .arg(shell),
        )
        .subcommand(clap::Command::new("man").about("Print the manual page"))
}

fn subcommand(command: Command) -> clap::Command {
    let name = command.name();
    let (about, examples) = help::description(command);
    let examples: Vec<String> = examples
        .iter()
        .map(|flags| format!("  lowcrest {name} {flags}").trim_end().into())
        .collect();
    let examples = format!("Examples:\n{}", examples.join("\n"));
    let flags = help::headed_keys().map(|(heading, key)| flag(key, command).help_heading(heading));
    let everyday = Arg::new("help")
        .short('h')
        .long("help")
        .action(ArgAction::HelpShort);
    let subcommand = clap::Command::new(name)
        .about(about)
        .disable_help_flag(true)
        .arg(everyday.help("Print the everyday flags"))
        .after_help(format!("{examples}\n\n`lowcrest help {name}` shows every flag."))
        .after_long_help(format!(
            "{examples}\n\nEvery flag is also a key in a --config file. --no-NAME turns a switch off."
        ))
        .args_override_self(true)
        .args(flags).args(keys().filter(|key| key.kind == Kind::Switch).map(negation));
    let files = Arg::new("arguments")
        .value_name("FILE")
        .value_hint(ValueHint::AnyPath);
    match command {
        Command::Papr => subcommand.arg(files.help("A recording, or - for standard input")),
        Command::Dpd => subcommand.arg(files.help("A recording of the amplifier's output")),
        Command::Rx => subcommand.arg(files.help("A recording; short for --device file:FILE")),
        Command::Sim => subcommand.arg(files.num_args(1..).help("Shards' results, for --merge")),
        _ => subcommand,
    }
}

fn flag(key: &'static Key, command: Command) -> Arg {
    let flag = Arg::new(key.name)
        .long(key.name)
        .help(help::text(key, Some(command)))
        .hide(!key.is_used_by(command))
        .hide_short_help(!help::is_in_short_help(key, command));
    if key.kind == Kind::Switch {
        return flag.action(ArgAction::SetTrue);
    }
    let flag = flag
        .value_name(key.placeholder)
        .allow_hyphen_values(true)
        .hide_possible_values(true)
        .value_parser(Suggesting(key));
    let flag = match key.kind {
        Kind::Path => flag.value_hint(ValueHint::AnyPath),
        _ => flag,
    };
    match key.several {
        Several::Repeated => flag.action(ArgAction::Append),
        _ => flag,
    }
}

/// `--no-NAME`, which turns off a switch that a file or a recording has turned on.
fn negation(key: &Key) -> Arg {
    let name = format!("no-{}", key.name);
    Arg::new(name.clone())
        .long(name)
        .action(ArgAction::SetTrue)
        .overrides_with(key.name)
        .hide(true)
}

/// Takes any text, which `config` checks, but offers a key's words to the shell.
#[derive(Clone)]
struct Suggesting(&'static Key);

impl TypedValueParser for Suggesting {
    type Value = String;

    fn parse_ref(
        &self,
        command: &clap::Command,
        arg: Option<&Arg>,
        value: &std::ffi::OsStr,
    ) -> std::result::Result<String, clap::Error> {
        StringValueParser::new().parse_ref(command, arg, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        let words: Vec<String> = match self.0.name {
            "scheme" => crate::phy::Scheme::built_in()
                .iter()
                .map(|scheme| scheme.name().into())
                .collect(),
            _ => self.0.words().into_iter().map(String::from).collect(),
        };
        if words.is_empty() {
            return None;
        }
        Some(Box::new(words.into_iter().map(PossibleValue::new)))
    }
}

/// The settings that a command line gives.
pub fn settings(command: Command, matches: &ArgMatches) -> Result<Config> {
    let mut settings = Config::new(command);
    for key in keys().filter(|key| !key.is_code) {
        let items: Vec<String> = match key.kind {
            Kind::Switch if matches.get_flag(key.name) => vec!["true".into()],
            Kind::Switch if matches.get_flag(&format!("no-{}", key.name)) => vec!["false".into()],
            Kind::Switch => continue,
            _ => match matches.get_many::<String>(key.name) {
                Some(items) => items.cloned().collect(),
                None => continue,
            },
        };
        // Values may start with a hyphen, so a flag without one swallows the next flag.
        if let Some(item) = items.iter().find(|item| item.starts_with("--")) {
            let name = key.name;
            return Err(Error::Input(format!(
                "--{name} needs a value, but {item} follows it"
            )));
        }
        settings.apply(key.name, &items, Layer::Flag.into())?;
    }
    if let Ok(Some(arguments)) = matches.try_get_many::<String>("arguments") {
        settings.arguments = arguments.cloned().collect();
    }
    Ok(settings)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_definition_is_consistent() {
        super::definition().debug_assert();
    }
}
