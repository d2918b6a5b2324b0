//! What each fault of a dirty band costs in SNR.

use super::faults::noise;
use super::*;

/// A row of the table of losses in docs/receiver.md.
#[derive(Debug, Clone, Copy)]
pub enum Fault {
    ToneOutside,
    AdjacentChannel,
    TonesWithin,
    /// With this carrier offset.
    Leakage(f64),
    Image,
    Terminal,
}

/// Each with the most that it may cost, in dB.
const FAULTS: [(Fault, f64); 8] = [
    (Fault::ToneOutside, 0.5),
    (Fault::AdjacentChannel, 0.5),
    (Fault::TonesWithin, 1.0),
    (Fault::Leakage(300.0), 0.5),
    (Fault::Leakage(2e3), 0.5),
    (Fault::Leakage(-46e3), 0.5),
    (Fault::Image, 0.5),
    (Fault::Terminal, 1.0),
];

impl Fault {
    /// A link that has room for it.
    pub fn link(self, bandwidth: f64, mcs: u8) -> Link {
        let full = link("siso", bandwidth, mcs);
        let mut settings = full.settings().clone();
        match self {
            Self::ToneOutside if bandwidth < 3.0 => settings.sample_rate = Some(3.84e6),
            Self::AdjacentChannel => {
                settings.sample_rate = Some(5.76e6f64.max(2.0 * full.sample_rate()))
            }
            Self::Terminal => {
                let rb = [2, 10, 48].into_iter().rfind(|rb| 2 * rb + 2 <= full.rb());
                (settings.rb, settings.rb_start) = (rb, Some(0));
            }
            _ => {}
        }
        settings.link()
    }

    /// Adds what comes before the receiver's noise.
    fn on_the_air(self, burst: Burst) -> Burst {
        let (width, mhz) = (
            burst.link.subcarriers() as f64 * 15e3,
            burst.link.settings().bandwidth,
        );
        match self {
            Self::ToneOutside => burst.with_tone(20.0, width / 2.0 + 500e3),
            Self::AdjacentChannel => burst.with_band(20.0, mhz * 1e6, width),
            // On a subcarrier, close beside that, and at the band's edge between two of the FFT's bins.
            Self::TonesWithin => [202.5e3, 206.1e3, 10_500.0 - width / 2.0]
                .into_iter()
                .fold(burst, |burst, hz| burst.with_tone(0.0, hz)),
            Self::Leakage(hz) => burst.with_tone(-10.0, 0.0).shifted(hz),
            Self::Image => burst,
            Self::Terminal => burst.with_terminal(10.0),
        }
    }
}

/// One link's signal and noise, which are the same with a fault and without.
struct Trial {
    fault: Option<Fault>,
    burst: Burst,
    noise: Vec<Sample>,
}

impl Trial {
    fn new(link: &Link, fault: Option<Fault>, subframes: usize) -> Self {
        let sent = Burst::new(link, 0, subframes);
        let burst = fault
            .into_iter()
            .fold(sent, |burst, fault| fault.on_the_air(burst));
        Self {
            fault,
            noise: noise(burst.samples[0].len(), 1),
            burst,
        }
    }

    fn at(&self, snr: f64) -> Burst {
        let burst = self.burst.clone().with_noise_of(&self.noise, snr);
        match self.fault {
            Some(Fault::Image) => burst.with_image(-15.0),
            _ => burst,
        }
    }

    /// Of all that was sent, so what acquisition misses counts.
    fn bler(&self, snr: f64) -> f64 {
        self.at(snr).lost(&antennas(1)) as f64 / self.burst.payloads.len() as f64
    }

    /// The SNR for 10% BLER, interpolated between the two steps from `snr` that lie around it.
    fn sensitivity(&self, mut snr: f64) -> f64 {
        let over = |snr: f64| (self.bler(snr).max(0.005) / 0.1).ln();
        let mut last = over(snr);
        let step = 0.2f64.copysign(last);
        for _ in 0..40 {
            let next = over(snr + step);
            if next * last <= 0.0 {
                return snr + step * last / (last - next + 1e-12);
            }
            (snr, last) = (snr + step, next);
        }
        f64::INFINITY
    }
}

fn check_losses(bandwidth: f64, subframes: usize) {
    let mut misses = Vec::new();
    for mcs in [5, 20] {
        let mut clean = (String::new(), 0.0);
        for (fault, most) in FAULTS {
            let link = fault.link(bandwidth, mcs);
            let name = format!("{:?}", link.settings());
            if clean.0 != name {
                clean = (
                    name,
                    Trial::new(&link, None, subframes).sensitivity(link.needed_sinr_db(0)),
                );
            }
            let loss = Trial::new(&link, Some(fault), subframes).sensitivity(clean.1) - clean.1;
            println!(
                "{bandwidth} MHz, MCS {mcs}, {fault:?}: {loss:.2} dB over {:.2}",
                clean.1
            );
            misses.extend((loss > most).then_some((mcs, fault, loss)));
        }
    }
    assert!(misses.is_empty(), "{misses:?}");
}

#[test]
fn each_fault_costs_little_in_a_narrow_cell() {
    check_losses(1.4, 150);
}

#[test]
#[ignore = "takes a minute; it prints the table of docs/receiver.md"]
fn table_of_losses() {
    for (bandwidth, subframes) in [(1.4, 1000), (5.0, 400), (20.0, 150)] {
        check_losses(bandwidth, subframes);
    }
}

/// The blocks that pass, of all but the first and the last.
pub fn aligned_passes(burst: &Burst, mut receiver: AlignedReceiver) -> usize {
    let len = burst.link.subframe_len();
    let mut demodulator = Demodulator::new(&burst.link, &antennas(1));
    let passes = |&place: &usize| {
        let three = burst.samples[0][(place - 1) * len..][..3 * len].to_vec();
        let subframe = receiver.receive(&[three], place % 10, None);
        demodulator.demodulate(subframe);
        subframe.decoded().crc_ok
    };
    (1..burst.payloads.len() - 1).filter(passes).count()
}

#[test]
fn the_simulators_receiver_withstands_them_too() {
    for (fault, _) in FAULTS
        .into_iter()
        .filter(|(fault, _)| !matches!(fault, Fault::Leakage(_)))
    {
        let link = fault.link(1.4, 20);
        let burst = Trial::new(&link, Some(fault), 22).at(11.7);
        let passed = |receiver| aligned_passes(&burst, receiver);
        let plain = || AlignedReceiver::new(&link, &antennas(1));
        assert!(passed(plain().with_conditioning()) >= 19, "{fault:?}");
        assert!(
            matches!(fault, Fault::Terminal) || passed(plain()) < 17,
            "{fault:?}"
        );
    }
}
