//! A link whose modulation, code rate and redundancy version change from subframe to subframe.

use super::link::Link;
use super::lte::MAX_MCS;
use super::transmitter::Transmitter;

/// Subframes between the transmissions of a block (TS 36.213 §8, FDD). NR leaves it to the scheduler.
pub const HARQ_PERIOD: u64 = 8;
/// The order of the redundancy versions (TS 36.321 §5.4.2.2).
pub const REDUNDANCY_VERSIONS: [u8; 4] = [0, 2, 3, 1];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TransportFormat {
    /// `None` is the link's own modulation and code rate.
    pub mcs: Option<u8>,
    pub rv: u8,
}

/// A stage for each MCS of a link, made when it is first needed.
pub struct ByMcs<T> {
    link: Link,
    /// The link's own comes last.
    stages: Vec<Option<(Link, T)>>,
}

impl<T> ByMcs<T> {
    pub fn new(link: &Link) -> Self {
        let stages = (0..MAX_MCS + 2).map(|_| None).collect();
        Self {
            link: link.clone(),
            stages,
        }
    }

    fn place(&self, mcs: Option<u8>) -> usize {
        mcs.filter(|_| mcs != self.link.table_mcs())
            .unwrap_or(MAX_MCS + 1)
            .into()
    }

    /// `None` if the allocation has no room for that MCS.
    pub fn get(
        &mut self,
        mcs: Option<u8>,
        make: impl FnOnce(&Link) -> T,
    ) -> Option<&mut (Link, T)> {
        let place = self.place(mcs);
        if self.stages.get(place)?.is_none() {
            let link = match mcs.filter(|&mcs| usize::from(mcs) == place) {
                Some(mcs) => self.link.at_mcs(mcs).ok()?,
                None => self.link.clone(),
            };
            let stage = make(&link);
            self.stages[place] = Some((link, stage));
        }
        self.stages[place].as_mut()
    }
}

/// A transmitter for any of a link's formats. Tapered symbols overlap across a change too.
pub struct AdaptiveTransmitter {
    transmitters: ByMcs<Transmitter>,
    /// Whose modulator holds the tail of the last symbol.
    last: usize,
}

impl AdaptiveTransmitter {
    pub fn new(link: &Link) -> Self {
        let mut transmitters = ByMcs::new(link);
        transmitters.get(None, Transmitter::new);
        Self {
            last: transmitters.place(None),
            transmitters,
        }
    }

    /// Makes every MCS ready now, so that none allocates or calibrates while samples are due.
    pub fn prepare_all(&mut self) {
        for mcs in 0..=MAX_MCS {
            self.transmitters.get(Some(mcs), Transmitter::new);
        }
    }

    /// The transmitter for `format`, or else for the link's own, ready for the next subframe.
    /// Panics if the allocation has no room for that.
    pub fn switch_to(&mut self, format: Option<TransportFormat>) -> &mut Transmitter {
        let all = &mut self.transmitters;
        let format = format.unwrap_or(TransportFormat {
            mcs: None,
            rv: all.link.settings().rv,
        });
        let place = all.place(format.mcs);
        all.get(format.mcs, Transmitter::new);
        let places = [std::mem::replace(&mut self.last, place), place];
        if let Ok([Some((_, last)), Some((_, next))]) = all.stages.get_disjoint_mut(places) {
            next.take_over_from(last);
        }
        let (_, transmitter) = all.stages[place].as_mut().expect("the format fits");
        transmitter.set_rv(format.rv);
        transmitter
    }
}
