//! Each command's help speaks of that command alone, and the reference page misses no flag.

use std::process::Command;

/// `config` takes every other command's flags, so its help speaks of them all.
const COMMANDS: [&str; 9] = [
    "loopback", "tx", "rx", "papr", "dpd", "sim", "coverage", "devices", "schemes",
];

fn help(arguments: [&str; 2]) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_lowcrest"))
        .args(arguments)
        .output()
        .unwrap();
    assert!(output.status.success());
    String::from_utf8(output.stdout).unwrap()
}

fn flags_in(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '-');
    words.filter(|word| word.starts_with("--") && !["--help", "--no-NAME"].contains(word))
}

/// The flags that have an entry, which are those that start a line of little indent.
fn entries(help: &str) -> Vec<&str> {
    let lines = help.lines().filter(|line| line.starts_with("      --"));
    lines.filter_map(|line| flags_in(line).next()).collect()
}

#[test]
fn no_help_speaks_of_another_command_or_its_flags() {
    let mut faults = Vec::new();
    for command in COMMANDS {
        let long = help(["help", command]);
        let own = entries(&long);
        assert!(own.contains(&"--json"), "{long}");
        let foreign = flags_in(&long).filter(|flag| !own.contains(flag));
        faults.extend(foreign.map(|flag| format!("{command}: {flag}")));

        // A pointer such as "see `lowcrest schemes`" is welcome.
        let unwrapped = long.split_whitespace().collect::<Vec<_>>().join(" ");
        let mentions =
            (COMMANDS.iter()).flat_map(|name| [format!("`{name}`"), format!(" in {name}")]);
        let found = mentions.filter(|words| unwrapped.contains(words));
        faults.extend(found.map(|words| format!("{command}: {words}")));
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn every_flag_of_an_example_is_in_the_short_help() {
    for command in COMMANDS.into_iter().chain(["config"]) {
        let short = help([command, "--help"]);
        assert!(
            entries(&short).len() <= 35 && !short.contains("--span"),
            "{short}"
        );
        let (listed, examples) = short.split_once("Examples:").unwrap();
        assert!(flags_in(examples).count() > 0, "{command}");
        for flag in flags_in(examples) {
            assert!(entries(listed).contains(&flag), "{command} {flag}");
        }
    }
}

#[test]
fn flags_for_one_paper_come_last() {
    for command in ["loopback", "rx", "sim"] {
        let long = help(["help", command]);
        let (_, last) = long.split_once("For one paper's experiments:").unwrap();
        assert_eq!(
            entries(last),
            ["--waveform", "--span", "--comb-pilots", "--log-map"]
        );
    }
}

#[test]
fn the_reference_page_names_every_commands_flags() {
    let named: Vec<&str> = flags_in(include_str!("../docs/reference.md")).collect();
    for command in COMMANDS {
        for flag in entries(&help(["help", command])) {
            assert!(named.contains(&flag), "{command} {flag}");
        }
    }
}
