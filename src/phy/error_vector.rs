//! Where in a subframe the errors of the equalised symbols lie, by symbol and by subcarrier.
//!
//! The reference is the nearest point of the constellation, as in an analyser that does not know
//! the data. SC-FDMA's errors are taken back through the transform precoder to their subcarriers.

use super::spreader::Spreader;
use super::subframe::Subframe;
use super::{Link, Modulation};
use crate::dsp::Sample;
use crate::dsp::vector::{Buffer, energy, vectorised};

pub struct ErrorVector {
    link: Link,
    /// For each scheme.
    spreaders: Vec<Spreader>,
    /// Indexed `[scheme][mapping]`: each subcarrier that has data, with a DFT output that it carries.
    places: Vec<Vec<Vec<(usize, usize)>>>,
    errors: Buffer,
}

impl ErrorVector {
    pub fn new(link: &Link) -> Self {
        let numerology = link.numerology();
        let layouts = || (0..link.schemes().len()).map(|scheme| link.layout(scheme));
        let places = layouts().map(|layout| {
            let of_mapping = layout.mappings.iter().map(|mapping| {
                let mut outputs = vec![Vec::new(); mapping.subcarriers];
                for group in &mapping.groups {
                    for (element, &input) in group.elements.iter().zip(group.inputs.iter().cycle())
                    {
                        outputs[element % mapping.subcarriers].push(input);
                    }
                }
                let on = |k: usize| {
                    outputs[numerology.source(k)]
                        .iter()
                        .map(move |&output| (k, output))
                };
                (0..numerology.subcarriers).flat_map(on).collect()
            });
            of_mapping.collect()
        });

        Self {
            link: link.clone(),
            spreaders: (0..link.schemes().len())
                .map(|scheme| Spreader::new(link, scheme))
                .collect(),
            places: places.collect(),
            errors: Buffer::new(numerology.data_symbols().len() * link.subcarriers()),
        }
    }

    /// Gives the squared errors of a subframe that has its symbols, each with its place: the mean in
    /// each of the 14 symbols that has data, and that of each resource element by its subcarrier.
    pub fn measure(
        &mut self,
        subframe: &Subframe,
        mut in_symbol: impl FnMut(usize, f32),
        mut on_subcarrier: impl FnMut(usize, f32),
    ) {
        let symbols = subframe.symbols();
        let scheme = self.link.scheme_index(subframe.decoded().number);
        let (layout, spreader) = (self.link.layout(scheme), &mut self.spreaders[scheme]);
        let (len, errors) = (layout.symbol_len(), &mut self.errors[..symbols.len()]);
        let modulation = subframe.decoded().modulation;
        let halves = modulation.error_parts();
        vectorised(
            #[inline(always)]
            || subtract_decisions(modulation, symbols, errors),
        );
        for (errors, &symbol) in errors
            .chunks_exact_mut(len)
            .zip(self.link.numerology().data_symbols())
        {
            in_symbol(symbol, halves * energy(errors) / len as f32);
            spreader.spread(errors);
        }
        let scale = halves * spreader.scale().powi(2);
        for (mapping, span) in &layout.spans {
            let errors = &errors[span.start * len..span.end * len];
            for &(subcarrier, output) in &self.places[scheme][*mapping] {
                on_subcarrier(subcarrier, errors[output].norm_sqr() * scale);
            }
        }
    }
}

#[inline(always)]
pub(super) fn subtract_decisions(
    modulation: Modulation,
    symbols: &[Sample],
    errors: &mut [Sample],
) {
    if modulation == Modulation::Pi2Bpsk {
        for (error, y) in errors.iter_mut().zip(symbols) {
            *error = y - y.re.signum();
        }
        return;
    }
    let unit = modulation.unit();
    let outermost = ((1 << (modulation.bits() / 2)) - 1) as f32;
    let errors = bytemuck::cast_slice_mut::<_, f32>(errors).iter_mut();
    for (error, y) in errors.zip(bytemuck::cast_slice::<_, f32>(symbols)) {
        let nearest_odd = 2.0 * (y * (0.5 / unit)).floor() + 1.0;
        *error = y - unit * nearest_odd.clamp(-outermost, outermost);
    }
}
