//! The demodulation reference signal: a standard's sequences, laid over the allocation for each port.

use super::numerology::MAX_ANTENNAS;
use super::{Link, Standard, lte, nr};
use crate::dsp::{Sample, phasor};

/// How one port's DMRS differs from the first's.
#[derive(Clone, Copy)]
pub struct Port {
    /// Its extra cyclic shift, in twelfths of a symbol.
    pub shift: usize,
    /// Its first subcarrier, where it leaves some empty.
    pub comb: usize,
    /// What its second DMRS symbol is multiplied by.
    pub cover: f32,
}

impl Port {
    pub const fn new(shift: usize, comb: usize, cover: f32) -> Self {
        Self { shift, comb, cover }
    }
}

/// The sequences of one frame.
pub struct Dmrs {
    link: Link,
    pub ports: [Port; MAX_ANTENNAS],
    /// The distinct base sequences: one, unless they hop. Each has a mean power of 1.
    pub bases: Vec<Vec<Sample>>,
    /// Each DMRS symbol's base sequence, and its cyclic shift in twelfths.
    symbols: Vec<(usize, usize)>,
}

impl Dmrs {
    pub fn new(link: &Link) -> Self {
        match link.settings().standard {
            Standard::Lte => lte::dmrs::sequences(link),
            Standard::Nr => nr::dmrs::sequences(link),
        }
    }

    /// From the base sequence and the cyclic shift of each DMRS symbol in a frame.
    pub fn from_symbols(
        link: &Link,
        ports: [Port; MAX_ANTENNAS],
        symbols: impl Iterator<Item = (Vec<Sample>, usize)>,
    ) -> Self {
        let mut bases = Vec::new();
        let index = |(base, shift)| {
            let known = bases.iter().position(|seen| *seen == base);
            let index = known.unwrap_or(bases.len());
            bases.extend(known.is_none().then_some(base));
            (index, shift)
        };
        let symbols = symbols.map(index).collect();
        Self {
            link: link.clone(),
            ports,
            bases,
            symbols,
        }
    }

    /// The base sequence and the cyclic shift of each DMRS symbol in a subframe.
    pub fn of_subframe(&self, number: usize) -> &[(usize, usize)] {
        let count = self.link.numerology().dmrs_symbols().len();
        &self.symbols[number * count..][..count]
    }

    /// For each subframe number, the first that a receiver cannot tell from it in one subframe.
    pub fn twins(&self) -> Vec<usize> {
        let link = &self.link;
        let marks = |number| (self.of_subframe(number), link.scheme_index(number));
        let twin = |number| match link.settings().standard {
            // Its scrambling depends on the number.
            Standard::Lte => number,
            Standard::Nr => (0..number)
                .find(|&other| marks(other) == marks(number))
                .unwrap_or(number),
        };
        (0..link.subframes_per_frame()).map(twin).collect()
    }

    /// A base sequence with a cyclic `shift`, over the allocation, times each subcarrier's `gain`.
    /// That is asked for by the subcarrier's place before the extension.
    fn laid_out(
        &self,
        (base, shift): (usize, usize),
        gain: impl Fn(usize) -> Sample,
    ) -> Vec<Sample> {
        let numerology = self.link.numerology();
        let turns: [Sample; 12] =
            std::array::from_fn(|k| phasor((shift * k) as f64 / 12.0) * gain(k));
        let value = |k: usize| self.bases[base][k / numerology.format.dmrs_stride] * turns[k % 12];
        (0..numerology.subcarriers)
            .map(|k| value(numerology.source(k)))
            .collect()
    }

    /// The same on every `stride`-th subcarrier, as a receiver looks for it.
    pub fn reference(&self, symbol: (usize, usize), stride: usize) -> Vec<Sample> {
        self.laid_out(symbol, |k| {
            Sample::ONE * f32::from(k.is_multiple_of(stride))
        })
    }

    /// What one of so many `ports` multiplies the `nth` DMRS of a subframe by, on subcarrier `k`.
    pub fn gain(&self, ports: usize, port: usize, nth: usize, k: usize) -> Sample {
        let (own, stride) = (self.ports[port], self.link.numerology().format.dmrs_stride);
        if k % stride != own.comb {
            return Sample::ZERO;
        }
        let cover = if nth == 1 { own.cover } else { 1.0 };
        phasor((own.shift * (k - own.comb)) as f64 / 12.0)
            * cover
            * (stride as f32 / ports as f32).sqrt()
    }

    /// What a port sends in the `nth` DMRS of a subframe, at a mean power of 1 over all ports.
    pub fn sequence(&self, number: usize, nth: usize, port: usize) -> Vec<Sample> {
        let ports = self.link.schemes()[self.link.scheme_index(number)].ports();
        self.laid_out(self.of_subframe(number)[nth], |k| {
            self.gain(ports, port, nth, k)
        })
    }
}

/// Byte `index` of a Gold sequence, lowest bit first, from which hopping patterns are made.
pub fn hop(bits: &[u8], index: usize) -> usize {
    (0..8).map(|i| usize::from(bits[8 * index + i]) << i).sum()
}

/// From phases in eighths of a turn.
pub fn tabled(phases: &[i8]) -> Vec<Sample> {
    phases
        .iter()
        .map(|&phase| phasor(f64::from(phase) / 8.0))
        .collect()
}

/// The first or the `second` sequence of a group, TS 36.211 §5.5.1.1 and TS 38.211 §5.2.2.1.
pub fn zadoff_chu(len: usize, group: usize, second: bool) -> Vec<Sample> {
    let is_prime = |n: &usize| (2..=n.isqrt()).all(|d| !n.is_multiple_of(d));
    let prime = (2..len).rfind(is_prime).unwrap_or(2);
    // Twice the standard's q̄, rounded down, gives both its rounding and its sign.
    let twice = 2 * prime * (group + 1) / 31;
    let nearest = twice.div_ceil(2);
    let root = match (second, twice % 2) {
        (false, _) => nearest,
        (true, 0) => nearest + 1,
        (true, _) => nearest - 1,
    };
    // Only a sequence that an extension has shortened can have a root of 0, which is one peak.
    let root = root.clamp(1, prime - 1);
    let phase = |m: usize| (root * (m * (m + 1) / 2) % prime) as f64 / prime as f64;
    (0..len).map(|n| phasor(-phase(n % prime))).collect()
}
