//! The `lowcrest` command.

fn main() -> std::process::ExitCode {
    lowcrest::command_line(std::env::args_os())
}
