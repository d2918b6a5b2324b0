//! What is known about one setting: its name, its values and the commands that use it.

/// A command of the binary.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Loopback,
    Tx,
    Rx,
    Papr,
    Dpd,
    Sim,
    Coverage,
    Devices,
    Schemes,
    Config,
}

impl Command {
    pub const ALL: [Self; 10] = [
        Self::Loopback,
        Self::Tx,
        Self::Rx,
        Self::Papr,
        Self::Dpd,
        Self::Sim,
        Self::Coverage,
        Self::Devices,
        Self::Schemes,
        Self::Config,
    ];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Loopback => "loopback",
            Self::Tx => "tx",
            Self::Rx => "rx",
            Self::Papr => "papr",
            Self::Dpd => "dpd",
            Self::Sim => "sim",
            Self::Coverage => "coverage",
            Self::Devices => "devices",
            Self::Schemes => "schemes",
            Self::Config => "config",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|own| own.name() == name)
    }

    pub(super) const fn bit(self) -> Commands {
        1 << self as u8
    }
}

/// A set of commands, one bit each.
pub(super) type Commands = u16;

/// The unit in which a number is kept. Other spellings of it are converted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    Plain,
    /// A share of 1, also written `2/3` or `1%`.
    Ratio,
    Percent,
    Decibel,
    Hertz,
    Megahertz,
    Ppm,
    Second,
    Millisecond,
}

/// The values that a setting takes, besides its words.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Switch,
    /// With its lowest and highest value.
    Integer(u64, u64),
    /// With its lowest and highest value.
    Number(Unit, f64, f64),
    /// A count of samples, or a time that stands for one.
    Samples,
    /// One of the key's words and nothing else.
    Word,
    /// Antenna numbers such as `2,3`, which together are one value.
    Antennas,
    /// Text in which case does not matter, checked by the code that uses it.
    Name,
    /// An amplifier model, whose text holds commas.
    Model,
    /// Text that is kept as typed.
    Text,
    /// A file's name, kept as typed.
    Path,
}

/// What several values mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Several {
    Refused,
    /// A sweep runs once for each.
    Swept,
    /// They apply together, as gains do, one to a channel.
    Listed,
    /// They apply together, and each has a flag of its own.
    Repeated,
}

/// One flag, which is also a TOML key.
#[derive(Debug, Clone, Copy)]
pub struct Key {
    pub name: &'static str,
    /// Stands for the value in the help.
    pub placeholder: &'static str,
    pub help: &'static str,
    pub kind: Kind,
    pub several: Several,
    /// The default, if it is the same for every command.
    pub default: Option<&'static str>,
    /// Whether it appears in a report's `settings`.
    pub reported: bool,
    /// No file may set it.
    pub is_typed_only: bool,
    /// It holds code, so only a library can set it, and it has no flag.
    pub is_code: bool,
    /// A flag that cannot act is an error, since the run would pass without the test that it asks for.
    pub must_act: bool,
    words: fn() -> Vec<&'static str>,
    used_by: Commands,
    common_in: Commands,
}

impl Key {
    pub(super) const fn new(
        name: &'static str,
        placeholder: &'static str,
        kind: Kind,
        used_by: Commands,
        help: &'static str,
    ) -> Self {
        Self {
            name,
            placeholder,
            help,
            kind,
            several: Several::Refused,
            default: None,
            reported: true,
            is_typed_only: false,
            is_code: false,
            must_act: false,
            words: Vec::new,
            used_by: used_by | Command::Config.bit(),
            common_in: 0,
        }
    }

    pub(super) const fn switch(name: &'static str, used_by: Commands, help: &'static str) -> Self {
        Self::new(name, "", Kind::Switch, used_by, help).default("false")
    }

    pub(super) const fn default(mut self, text: &'static str) -> Self {
        self.default = Some(text);
        self
    }

    pub(super) const fn or(mut self, words: fn() -> Vec<&'static str>) -> Self {
        self.words = words;
        self
    }

    pub(super) const fn swept(self) -> Self {
        self.several(Several::Swept)
    }

    pub(super) const fn several(mut self, several: Several) -> Self {
        self.several = several;
        self
    }

    /// Shows it in the short help of those of these commands that use it.
    pub(super) const fn common(mut self, commands: Commands) -> Self {
        self.common_in = commands;
        self
    }

    /// Keeps it out of reports, which must be equal whatever its value.
    pub(super) const fn unreported(mut self) -> Self {
        self.reported = false;
        self
    }

    /// For a key that runs a program, which a file from someone else must never do.
    pub(super) const fn typed_only(mut self) -> Self {
        self.is_typed_only = true;
        self.used_by &= !Command::Config.bit();
        self
    }

    pub(super) const fn code(mut self) -> Self {
        self.is_code = true;
        self.typed_only().must_act().swept()
    }

    pub(super) const fn must_act(mut self) -> Self {
        self.must_act = true;
        self
    }

    /// The words that it takes.
    pub fn words(&self) -> Vec<&'static str> {
        (self.words)()
    }

    pub fn is_used_by(&self, command: Command) -> bool {
        self.used_by & command.bit() != 0
    }

    /// A limit that is one of a report's settings, as a baseline is not.
    pub(super) fn is_limit(&self) -> bool {
        self.must_act && self.reported && !self.is_typed_only
    }

    /// The commands that use it.
    pub fn users(&self) -> impl Iterator<Item = Command> {
        Command::ALL.into_iter().filter(|&own| self.is_used_by(own))
    }

    pub fn is_common_in(&self, command: Command) -> bool {
        self.used_by & self.common_in & command.bit() != 0
    }
}

/// Keys that share a heading in the help.
#[derive(Debug)]
pub struct KeyGroup {
    pub title: &'static str,
    pub keys: &'static [Key],
}
