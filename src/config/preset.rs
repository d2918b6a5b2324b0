//! What each command is: a task, and defaults. Nothing else asks which command it serves.

use std::path::Path;

use super::device::DeviceName;
use super::key::{Command, Key};
use super::settings::Config;
use crate::error::Result;
use crate::scenario::Task;

/// At 5 MHz, enough for the sample CCDF at 1e-6.
const USUAL_SUBFRAMES: &str = "1000";

/// What a command does with its settings.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Run(Task),
    ListRadios,
    ListSchemes,
    /// It prints them, so a file's `report` or `json` is not meant for it.
    Print,
}

impl Command {
    pub(super) fn purpose(self) -> Purpose {
        match self {
            Self::Loopback | Self::Tx | Self::Rx => Purpose::Run(Task::Link),
            Self::Papr => Purpose::Run(Task::Measure),
            Self::Dpd => Purpose::Run(Task::Learn),
            Self::Sim => Purpose::Run(Task::Simulate),
            Self::Coverage => Purpose::Run(Task::Cover),
            Self::Devices => Purpose::ListRadios,
            Self::Schemes => Purpose::ListSchemes,
            Self::Config => Purpose::Print,
        }
    }

    /// Whether it acts on its settings, and does not only print them.
    pub(super) fn acts(self) -> bool {
        self.purpose() != Purpose::Print
    }
}

impl Key {
    /// An experiment may hold what the simulator uses.
    pub(super) fn is_for_experiments(&self) -> bool {
        self.is_used_by(Command::Sim)
    }
}

impl Config {
    pub(super) fn task(&self) -> Task {
        match self.purpose {
            Purpose::Run(task) => task,
            _ => Task::Measure,
        }
    }

    /// Whether a signal goes out on a device.
    pub(super) fn sends(&self) -> bool {
        match self.command() {
            Command::Tx | Command::Loopback => true,
            Command::Dpd => self.arguments.is_empty(),
            _ => self.is_on("transmit"),
        }
    }

    /// Whether the signal is someone else's, which is only listened to.
    pub(super) fn only_listens(&self) -> bool {
        let has_device = self.is_given("device") || !self.arguments.is_empty();
        match self.command() {
            Command::Rx => true,
            Command::Papr | Command::Dpd => has_device && !self.sends(),
            _ => false,
        }
    }

    pub(super) fn decodes(&self) -> bool {
        matches!(self.command(), Command::Loopback | Command::Rx) || self.simulates()
    }

    /// Whether a radio's transmit settings count. A probe checks them, and sends nothing.
    pub(super) fn sets_up_transmitter(&self) -> bool {
        self.sends() || self.purpose == Purpose::ListRadios
    }

    /// Whether a list makes a sweep. A listing shows each entry by itself.
    pub(super) fn sweeps_lists(&self) -> bool {
        self.purpose != Purpose::ListSchemes
    }

    pub(super) fn simulates(&self) -> bool {
        matches!(self.task(), Task::Simulate | Task::Cover)
    }

    /// The defaults that a whole sweep shares.
    pub(super) fn apply_preset(&mut self, device: Option<&DeviceName>) {
        let has_end = self.is_any_given(&["subframes", "duration", "input", "play"]);
        let is_watched = self.is_given("web");
        let is_new_file = |path: &Path| path.is_file() || !path.exists() && path != "-";
        let length = match (self.command(), device) {
            _ if has_end => None,
            _ if self.task() == Task::Cover => Some(("subframes", "20000")),
            // A closed loop takes a second or two to settle, and `dpd` ends as soon as it has.
            (Command::Dpd, Some(device)) if device.is_external() => Some(("duration", "10")),
            (Command::Papr, _) if self.closes_loop(device) && (!is_watched || self.is_sweep()) => {
                Some(("duration", "4"))
            }
            (Command::Dpd | Command::Schemes, _) => None,
            (_, Some(device)) if *device != DeviceName::Radio && self.only_listens() => None,
            _ if self.is_sweep() => Some(("subframes", USUAL_SUBFRAMES)),
            (Command::Loopback, _) => Some(("duration", "5")),
            (Command::Tx, Some(DeviceName::File(path))) if is_new_file(path) => {
                tracing::info!("recording one second; --duration or --subframes sets the length");
                Some(("duration", "1"))
            }
            // A page is watched until the user stops it.
            (Command::Papr, _) if !self.only_listens() && !is_watched => {
                Some(("subframes", USUAL_SUBFRAMES))
            }
            _ => None,
        };
        let has_noise = self.peek_texts("channel").ne(["none"]);
        let own: &[_] = match self.task() {
            Task::Simulate if has_noise => &[("channel", "awgn"), ("snr", "0:2:20")],
            // The edge of a cell, which coverage is about: QPSK at a low rate, in fading.
            Task::Cover => &[
                ("scheme", "siso"),
                ("pa", "handset"),
                ("channel", "eva"),
                ("doppler", "70"),
                ("mcs", "4"),
            ],
            _ => &[],
        };
        for (key, value) in length.iter().chain(own) {
            self.set_default(key, value);
        }
        if self.task() == Task::Measure && !self.sends() {
            // Only what is sent meets a channel.
            for key in ["channel", "doppler", "snr", "cfo", "ppm", "correlation"] {
                self.unset(key);
            }
        }
    }

    /// The defaults of one point. It leaves `channel`, `snr` and `doppler` saying what will happen.
    pub(super) fn complete_preset(&mut self, device: Option<&DeviceName>) -> Result<()> {
        let is_loopback = self.command() == Command::Loopback;
        if is_loopback && !device.is_some_and(DeviceName::is_external) {
            self.set_default("channel", "eva");
        }
        let channel = self.peek_texts("channel").next().map(String::from);
        match channel.as_deref() {
            _ if self.simulates() || self.task() == Task::Learn && device.is_none() => {}
            Some("none") => self.unset("snr"),
            Some(_) if is_loopback => {
                self.set_default("snr", "25");
                self.set_default("doppler", "70");
            }
            Some("awgn") => self.set_default("snr", "25"),
            None if self.is_given("snr") => self.set_default("channel", "awgn"),
            _ => {}
        }
        if self.task() == Task::Cover {
            self.set_default("mask", crate::meter::Mask::name_of(self.standard()));
            if self.is_given("modulation") {
                self.set_default("code-rate", "1/4");
            }
        }
        if self.is_any_given(&["input", "output"]) {
            self.set_default("framing", "packets");
        }
        // The test pattern has no packets to take apart.
        match is_loopback && self.is_given("output") && !self.is_given("input") {
            true => self.set("framing", "raw"),
            false => Ok(()),
        }
    }

    /// The defaults for another tool's recording: one antenna, and any redundancy version.
    pub(super) fn expect_any_uplink(&mut self) {
        self.set_default("scheme", "siso");
        if self.decodes() {
            self.set_default("rv", "auto");
        }
    }

    /// Whether every subframe's EVM is measured, and every peak of the unclipped signal. A
    /// measurement sets those peaks beside the clipped ones.
    pub(super) fn compares_every_subframe(&self) -> bool {
        self.command() == Command::Papr
    }
}
