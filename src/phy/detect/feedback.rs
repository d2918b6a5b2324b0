//! Turns one round's estimates into the next round's prior.
//!
//! This is expectation propagation: the constellation and the decoder sharpen the estimates, and
//! what the equaliser itself contributed is divided out again, so that it never hears its own echo.

use bytemuck::{cast_slice, cast_slice_mut};

use super::equaliser::{Estimates, Prior};
use super::interference::MOST_NEIGHBOURS;
use crate::dsp::Sample;
use crate::dsp::vector::{Buffer, F8, LANES, sum, vectorised};
use crate::phy::crest::CrestReducer;
use crate::phy::mapper::{Mapper, ResourceGrid};
use crate::phy::precoder::weigh;
use crate::phy::{Link, Waveform, qam};

/// The most of the posterior that is put down to the equaliser, which keeps the division stable.
const MOST_OWN_SHARE: f32 = 0.8;
/// A prior this much surer than the equaliser is as good as certain.
const LEAST_VARIANCE_RATIO: f32 = 2e-3;

pub struct Feedback {
    link: Link,
    scheme: usize,
    mapper: Mapper,
    crest: CrestReducer,
    /// Each symbol's mean, given everything, and its reals' variances.
    posterior: Buffer,
    spreads: Vec<f32>,
    /// The same without the equaliser's share, with one variance for each DFT.
    means: Buffer,
    variances: Vec<f32>,
    /// What the antennas send for `posterior`, and for `means`.
    likeliest: ResourceGrid,
    expected: ResourceGrid,
}

impl Feedback {
    pub fn new(link: &Link, scheme: usize) -> Self {
        let (layout, format) = (link.layout(scheme), link.format(scheme));
        let mapper = Mapper::new(link, scheme);
        let len = format.qam_symbols();
        Self {
            link: link.clone(),
            scheme,
            crest: CrestReducer::new(link, scheme),
            posterior: Buffer::new(len),
            spreads: vec![0.0; 2 * len],
            means: Buffer::new(len),
            variances: vec![1.0; format.symbols * layout.main().dfts],
            likeliest: mapper.grid(),
            expected: mapper.grid(),
            mapper,
        }
    }

    /// The three-tap equaliser: linear estimates of the two neighbours cancel their leakage.
    pub fn linear(&mut self, estimates: &Estimates) -> Prior<'_> {
        let reals = bytemuck::cast_slice::<_, f32>(&estimates.symbols).iter();
        let means = bytemuck::cast_slice_mut::<_, f32>(&mut self.posterior).iter_mut();
        vectorised(
            #[inline(always)]
            || {
                for ((mean, x), precision) in means.zip(reals).zip(&estimates.precision) {
                    *mean = x * (precision / (1.0 + precision));
                }
            },
        );
        self.mapper
            .map_symbols(&self.posterior, &mut self.likeliest);
        Prior {
            leakage: Some((&self.likeliest, 1)),
            ..Prior::default()
        }
    }

    /// `extrinsic` is the decoder's soft bits, and their counts to the natural-log unit. Also gives
    /// what the antennas likeliest sent, and the symbols' variance about that.
    pub fn decisions(
        &mut self,
        estimates: &Estimates,
        extrinsic: (&[i16], f32),
        moving: bool,
    ) -> (Prior<'_>, &ResourceGrid, f32) {
        let modulation = self.link.modulation();
        qam::posterior(
            modulation,
            &estimates.symbols,
            &estimates.precision,
            extrinsic,
            &mut self.posterior,
            &mut self.spreads,
        );
        vectorised(
            #[inline(always)]
            || self.divide_out(estimates),
        );
        self.mapper.map_symbols(&self.means, &mut self.expected);
        let distortion = self.link.crest(self.scheme).distortion;
        self.mapper
            .map_symbols(&self.posterior, &mut self.likeliest);
        if distortion > 0.0 {
            // Clip the likeliest signal as the transmitter would, and expect the same difference.
            add(&mut self.expected, &self.likeliest, -1.0);
            // The shaping is part of the channel that was estimated.
            let precoder = self.link.precoder(self.scheme);
            weigh(self.likeliest.elements_mut(), &precoder.shaping);
            self.crest.process(&mut self.likeliest);
            weigh(self.likeliest.elements_mut(), &precoder.unshaping);
            add(&mut self.expected, &self.likeliest, 1.0);
        }
        let spread = vectorised(
            #[inline(always)]
            || sum(&self.spreads),
        );
        let doubt = spread / self.means.len() as f32;
        let prior = Prior {
            symbols: Some((&self.means, &self.variances, &self.expected)),
            leakage: moving.then_some((&self.likeliest, MOST_NEIGHBOURS)),
            distortion: distortion.min(0.25 * doubt),
        };
        (prior, &self.likeliest, doubt)
    }

    #[inline(always)]
    fn divide_out(&mut self, estimates: &Estimates) {
        let main = self.link.layout(self.scheme).main();
        let (dfts, len) = (main.dfts, self.link.format(self.scheme).symbol_len);
        let spread = self.link.settings().waveform == Waveform::ScFdma;
        let halves = self.link.modulation().error_parts();
        let (posterior, symbols): (&[f32], &[f32]) =
            (cast_slice(&self.posterior), cast_slice(&estimates.symbols));
        let means: &mut [f32] = cast_slice_mut(&mut self.means);
        for (symbol, variances) in self.variances.chunks_exact_mut(dfts).enumerate() {
            let reals = 2 * symbol * len..2 * (symbol + 1) * len;
            let precisions =
                dft_means(&estimates.precision[reals.clone()], dfts).map(|own| own * halves);
            let spreads = dft_means(&self.spreads[reals.clone()], dfts);
            let mut owns = [0.0; 2];
            for (dft, variance) in variances.iter_mut().enumerate() {
                let posterior = (2.0 * spreads[dft]).max(LEAST_VARIANCE_RATIO / precisions[dft]);
                // Without spreading, a symbol's own prior cancels exactly in the equaliser.
                if spread {
                    owns[dft] = (posterior * precisions[dft]).min(MOST_OWN_SHARE);
                }
                *variance = (posterior / (1.0 - owns[dft])).min(1.0);
            }
            let own = F8(std::array::from_fn(|lane| owns[lane / 2 % dfts]));
            let gain = F8::splat(1.0) / (F8::splat(1.0) - own);
            let (posterior, symbols) = (&posterior[reals.clone()], &symbols[reals.clone()]);
            let inputs = posterior.chunks(LANES).zip(symbols.chunks(LANES));
            for (means, (posterior, symbols)) in means[reals].chunks_mut(LANES).zip(inputs) {
                if let Ok(means) = <&mut [f32; LANES]>::try_from(&mut *means) {
                    *means = ((F8::load(posterior) - F8::load(symbols) * own) * gain).0;
                    continue;
                }
                for (lane, mean) in means.iter_mut().enumerate() {
                    *mean = (posterior[lane] - symbols[lane] * own.0[lane]) * gain.0[lane];
                }
            }
        }
    }
}

/// The mean over each DFT of values that follow a data symbol's reals. QAM symbols take turns.
#[inline(always)]
fn dft_means(values: &[f32], dfts: usize) -> [f32; 2] {
    let ((whole, rest), mut sums) = (values.as_chunks(), F8::ZERO);
    for &lanes in whole {
        sums += F8(lanes);
    }
    let mut means = [0.0; 2];
    let sums = std::hint::black_box(sums).0;
    for (index, sum) in sums.iter().chain(rest).enumerate() {
        means[index / 2 % dfts] += sum * dfts as f32 / values.len() as f32;
    }
    means
}

fn add(sum: &mut ResourceGrid, part: &ResourceGrid, weight: f32) {
    vectorised(
        #[inline(always)]
        || {
            sum.elements_mut()
                .iter_mut()
                .zip(part.elements())
                .for_each(|(y, x): (&mut Sample, _)| *y += x * weight);
        },
    );
}
