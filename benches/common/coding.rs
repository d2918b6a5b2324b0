//! The coding stages, on QAM symbols in white noise.

use lowcrest::internals::{
    Decoder, DecoderOptions, Encoder, Format, LdpcAlone, Sample, Soft, TurboAlone, soft_bits,
};
use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::link::Case;
use super::{Stage, seeded, time};

/// Sends random payloads as far as their QAM symbols, and adds noise.
pub struct NoisySource {
    encoder: Encoder,
    bits_per_qam: usize,
    labels: Vec<u8>,
    random: Xoshiro256PlusPlus,
    snr: f32,
    pub payload: Vec<u8>,
    pub symbols: Vec<Sample>,
}

impl NoisySource {
    pub fn new(format: &Format, snr_db: f64) -> Self {
        Self {
            encoder: Encoder::new(format),
            bits_per_qam: format.bits_per_qam,
            labels: vec![0; format.qam_symbols()],
            random: seeded(),
            snr: 10f64.powf(snr_db / 10.0) as f32,
            payload: vec![0; format.payload_bytes],
            symbols: vec![Sample::ZERO; format.qam_symbols()],
        }
    }

    /// The distance from an axis to the nearest points, at a mean power of 1.
    pub fn unit(&self) -> f32 {
        (1.5 / ((1 << self.bits_per_qam) - 1) as f32).sqrt()
    }

    /// Counts to a nat that give the weakest points soft bits of 40.
    pub fn per_nat(&self) -> f32 {
        40.0 / (4.0 * self.unit().powi(2) * self.snr)
    }

    /// Replaces the payload and its symbols.
    pub fn advance(&mut self) {
        self.random.fill(&mut self.payload[..]);
        self.encoder.encode(&self.payload, 0, 0, &mut self.labels);
        let (unit, planes) = (self.unit(), self.bits_per_qam / 2);
        let deviation = self.snr.sqrt().recip();
        for (symbol, label) in self.symbols.iter_mut().zip(&self.labels) {
            // TS 36.211 §7.1, from the last bit of an axis to its first.
            let level = |axis: usize| {
                let sign =
                    |plane: usize| 1.0 - 2.0 * f32::from(label >> (2 * plane + 1 - axis) & 1);
                (0..planes).fold(0.0, |inner, plane| {
                    sign(plane) * ((1 << plane) as f32 - inner)
                })
            };
            let noise = gaussian(&mut self.random) * deviation;
            *symbol = Sample::new(level(0), level(1)) * unit + noise;
        }
    }
}

/// Complex noise of power 1, by Marsaglia's polar method.
fn gaussian(random: &mut Xoshiro256PlusPlus) -> Sample {
    loop {
        let point = Sample::new(random.random(), random.random()) * 2.0 - Sample::new(1.0, 1.0);
        let square = point.norm_sqr();
        if 0.0 < square && square < 1.0 {
            return point * (-square.ln() / square).sqrt();
        }
    }
}

pub fn encode(case: &Case) -> Stage {
    let format = *case.link.format(0);
    let (mut encoder, mut random) = (Encoder::new(&format), seeded());
    let (mut payload, mut labels) = (vec![0; format.payload_bytes], vec![0; format.qam_symbols()]);
    Box::new(move || {
        random.fill(&mut payload[..]);
        time(|| encoder.encode(&payload, 0, 0, &mut labels))
    })
}

pub fn demap(case: &Case) -> Stage {
    demap_and_decode(case, false)
}

pub fn decode(case: &Case) -> Stage {
    demap_and_decode(case, true)
}

fn demap_and_decode(case: &Case, with_decoder: bool) -> Stage {
    let (format, modulation) = (*case.link.format(0), case.link.modulation());
    let mut source = NoisySource::new(&format, case.snr_db);
    let mut decoder = Decoder::new(&format, DecoderOptions::default());
    let precision = vec![source.snr; 2 * format.qam_symbols()];
    let (mut bits, mut payload) = (vec![0; format.coded_bits()], vec![0; format.payload_bytes]);
    Box::new(move || {
        source.advance();
        let per_nat = source.per_nat();
        let demapping =
            time(|| soft_bits(modulation, &source.symbols, &precision, per_nat, &mut bits));
        if !with_decoder {
            return demapping;
        }
        let decoding = time(|| {
            decoder.decode(
                Soft {
                    bits: &bits,
                    per_nat,
                },
                0,
                0,
                false,
                &mut payload,
            )
        });
        assert!(
            payload == source.payload,
            "a block failed, so the time is not that of a working link"
        );
        decoding
    })
}

/// One block of 6144 bits and four full iterations, with no early stop.
pub fn turbo_alone() -> Stage {
    let mut random = seeded();
    let mut turbo = TurboAlone::new(|| random.random_range(-100..=100));
    Box::new(move || time(|| turbo.decode(4).len()))
}

/// One block with Z = 384 and six iterations, with no early stop.
pub fn ldpc_alone(base_graph: u8, sent_columns: usize) -> Stage {
    let mut random = seeded();
    let mut ldpc = LdpcAlone::new(base_graph, sent_columns, || {
        random.random_range(-30..=30) | 1
    });
    Box::new(move || time(|| ldpc.decode(6).len()))
}
