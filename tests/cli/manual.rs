//! The manual: its commands run, and its links lead somewhere.

use std::fs;
use std::path::{Path, PathBuf};

use crate::common::Scratch;

/// These pages record long measurements, so their commands get few subframes.
const MEASUREMENTS: [&str; 3] = ["performance.md", "papers.md", "choosing-a-scheme.md"];
/// A command with one of these needs a radio, a peer, a browser or a shell.
const NOT_ALONE: [&str; 7] = ["--radio", "soapy:", "zmq:", "devices", "--web", "|", "$"];

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn pages() -> Vec<(PathBuf, String)> {
    let docs = fs::read_dir(root().join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|ending| ending == "md"));
    let with_text = |path: PathBuf| (path.clone(), fs::read_to_string(path).unwrap());
    pages
        .chain([root().join("README.md")])
        .map(with_text)
        .collect()
}

/// The arguments of each `lowcrest` command in a page's shell blocks.
fn commands(page: &str) -> Vec<String> {
    let page = page.replace("\\\n", " ");
    let blocks = page
        .split("```sh\n")
        .skip(1)
        .filter_map(|rest| rest.split("```").next());
    let lines = blocks
        .flat_map(str::lines)
        .filter_map(|line| line.split(" #").next());
    let arguments = lines.filter_map(|line| {
        line.strip_prefix("lowcrest ")
            .or(line.strip_prefix("cargo run --release -- "))
    });
    arguments
        .filter(|line| !NOT_ALONE.iter().any(|word| line.contains(word)))
        .map(String::from)
        .collect()
}

#[test]
fn the_commands_that_need_no_hardware_run() {
    let mut count = 0;
    for (path, page) in pages() {
        let scratch = Scratch::new();
        fs::create_dir(scratch.path("examples")).unwrap();
        scratch.write(
            "examples/own-code.toml",
            include_str!("../../examples/own-code.toml"),
        );
        let is_measurement = MEASUREMENTS.iter().any(|name| path.ends_with(name));
        for mut command in commands(&page) {
            let is_paced = command.starts_with("loopback") && !command.contains("--fast");
            if is_paced || is_measurement {
                let words: Vec<&str> = command.split_whitespace().collect();
                let is_length = |word: &str| ["--subframes", "--duration"].contains(&word);
                let kept = (0..words.len())
                    .filter(|&i| !is_length(words[i]) && !is_length(words[i.saturating_sub(1)]));
                command = kept.map(|i| words[i]).collect::<Vec<_>>().join(" ");
                command += if is_paced {
                    " --fast --subframes 20"
                } else {
                    " --subframes 4"
                };
            }
            if command.starts_with("coverage") {
                command += " --scheme siso --subframes 40";
            }
            println!("{}: lowcrest {command}", path.display());
            scratch.run(&command).expect(0);
            count += 1;
        }
    }
    assert!(count >= 20, "only {count} commands were found");
}

#[test]
fn every_link_leads_to_a_file() {
    for (path, page) in pages() {
        let targets = page
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.is_empty() && !target.contains("://")) {
            assert!(
                path.with_file_name(target).exists(),
                "{}: {target}",
                path.display()
            );
        }
    }
}
