//! Files of named arrays: MATLAB's, HDF5, `.npz` and TDMS. Finds the signal among them, and its rate.

use std::collections::{BTreeMap, HashMap};
use std::io;

use super::array::StoredArray;
use crate::radio::recording::body::{Body, SideBySide};
use crate::radio::recording::bytes::{ByteSource, fault};
use crate::radio::recording::choice::{self, IN_PHASE, NamedSignal, QUADRATURE};
use crate::radio::recording::opening::Opening;
use crate::radio::recording::{MOST_CHANNELS, SampleFormat, rate};
use crate::text::excerpt;

pub const MOST_VARIABLES: usize = 10_000;
/// Larger structure and cell arrays are tables of something else, and are not searched.
pub const MOST_CELLS: u64 = 64;
/// How far structures are searched.
pub const DEEPEST: usize = 4;
/// Beside a longer array, one with fewer values is a filter or a list of settings.
const SHORTEST_SIGNAL: u64 = 64;
/// What the names of I and Q may differ by, as in `Isamples` and `Qsamples`.
const PART_NAMES: [(&str, &str); 3] = [("i", "q"), ("real", "imag"), ("re", "im")];

#[derive(Default)]
pub struct Listing {
    arrays: Vec<ListedArray>,
    /// Single numbers: variables, and attributes as `owner.key`.
    pub settings: Vec<(String, f64)>,
    visited: usize,
}

/// An array's values, or its real parts and then its imaginary ones.
pub type Parts = Vec<(ByteSource, SampleFormat)>;

struct ListedArray {
    /// As MATLAB would reach it: `Y`, `capture.iq` or `runs{2}`.
    name: String,
    /// The last axis varies fastest.
    shape: Vec<u64>,
    complex: bool,
    parts: Box<dyn Fn() -> io::Result<Parts>>,
}

impl ListedArray {
    fn count(&self) -> u64 {
        product(&self.shape)
    }

    fn is_real_vector(&self) -> bool {
        !self.complex && self.shape.contains(&self.count())
    }
}

impl Listing {
    /// Counts a variable or a field, whether it is listed or not.
    pub fn visit(&mut self) -> io::Result<()> {
        self.visited += 1;
        match self.visited > MOST_VARIABLES {
            true => fault(format!(
                "it has over {MOST_VARIABLES} variables and fields; save the signal alone"
            )),
            false => Ok(()),
        }
    }

    /// Lists an array. `parts` is called only if it is chosen.
    pub fn add(
        &mut self,
        name: String,
        shape: Vec<u64>,
        complex: bool,
        parts: impl Fn() -> io::Result<Parts> + 'static,
    ) {
        self.arrays.push(ListedArray {
            name,
            shape,
            complex,
            parts: Box::new(parts),
        });
    }

    pub fn add_attributes(&mut self, owner: &str, attributes: BTreeMap<String, f64>) {
        let named = |(key, value): (String, f64)| (member_name(owner, &key), value);
        self.settings.extend(attributes.into_iter().map(named));
    }

    pub fn open(mut self, opening: &mut Opening) -> io::Result<Box<dyn Body>> {
        self.arrays.retain(|array| array.count() > 1);
        let signals = self.signals();
        if signals.is_empty() {
            return fault("it holds no array of numbers");
        }
        let mut chosen = match choice::named(&signals, opening.options).or_else(fault)? {
            Some(chosen) => chosen,
            None => self.pick(&signals, opening)?,
        };
        if !opening.options.alternates() {
            chosen = self.in_pairs(chosen, opening);
        }
        if chosen.len() > MOST_CHANNELS {
            return fault(format!(
                "it has over {MOST_CHANNELS} signals; pick with --array"
            ));
        }
        opening.offer_rates(&self.rates(&chosen[0]));
        let open = |signal| self.open_signal(signal, opening);
        let bodies: Vec<_> = chosen.iter().map(open).collect::<io::Result<_>>()?;
        if (bodies.iter()).any(|body| body.frames_left() != bodies[0].frames_left()) {
            opening.note("the arrays differ in length; the shortest sets the end");
        }
        opening.found.notes.dedup();
        opening.found.has_arrays = true;
        Ok(Box::new(SideBySide(bodies)))
    }

    /// Every array. Two real ones whose names differ only as `I` and `Q` do are one signal.
    fn signals(&self) -> Vec<NamedSignal> {
        let arrays = &self.arrays;
        let real = || (0..arrays.len()).filter(|&number| !arrays[number].complex);
        let stem = |number: usize, words: &[&str]| {
            let name = &arrays[number].name;
            choice::has_word(name, words).then(|| choice::words_but(name, words))
        };
        let by_stem: HashMap<_, _> = real()
            .filter_map(|q| Some((stem(q, &QUADRATURE)?, q)))
            .collect();
        let by_name: HashMap<_, _> = real().map(|q| (arrays[q].name.to_lowercase(), q)).collect();
        let mut partners = vec![None; arrays.len()];
        let mut is_paired = vec![false; arrays.len()];
        for i in real() {
            let worded = stem(i, &IN_PHASE).and_then(|stem| by_stem.get(&stem));
            let spelt = quadrature_names(&arrays[i].name.to_lowercase());
            let mut found = worded
                .into_iter()
                .chain(spelt.iter().filter_map(|name| by_name.get(name)));
            let fits = |&&q: &&usize| {
                let alike = arrays[q].shape == arrays[i].shape
                    || arrays[q].is_real_vector() && arrays[i].is_real_vector();
                q != i && alike && !is_paired[q] && !is_paired[i]
            };
            if let Some(&q) = found.find(fits) {
                (partners[i], is_paired[i], is_paired[q]) = (Some(q), true, true);
            }
        }
        let signal = |(number, array): (usize, &ListedArray)| match partners[number] {
            Some(q) => Some(NamedSignal::pair(
                (number, &array.name),
                (q, &arrays[q].name),
            )),
            None => (!is_paired[number]).then(|| NamedSignal::single(number, &array.name)),
        };
        arrays.iter().enumerate().filter_map(signal).collect()
    }

    fn first(&self, signal: &NamedSignal) -> &ListedArray {
        &self.arrays[signal.parts[0].0]
    }

    /// Without `--array`: the one long, complex signal, an amplifier's output or input, or numbered
    /// channels.
    fn pick(&self, signals: &[NamedSignal], opening: &mut Opening) -> io::Result<Vec<NamedSignal>> {
        let mut likely = signals.to_vec();
        let mut prefer = |fits: &dyn Fn(&NamedSignal) -> bool| {
            if likely.iter().any(fits) {
                likely.retain(fits);
            }
        };
        prefer(&|signal| self.first(signal).count() >= SHORTEST_SIGNAL);
        prefer(&|signal| {
            let first = self.first(signal);
            signal.parts.len() == 2 || first.complex || first.shape.contains(&2)
        });
        // `Y2` comes before `Y10`, whatever their order in the file.
        likely.sort_by_key(|signal| (signal.name.len(), signal.name.clone()));
        let chosen = match choice::by_role(&likely, opening.options.role) {
            Some(chosen) => chosen,
            None if choice::are_channels(&likely) => likely,
            None => {
                return fault(format!(
                    "it holds several signals; pick one with --array, or I and Q with --array I+Q: {}",
                    choice::list(&likely)
                ));
            }
        };
        if signals.len() > 1 {
            opening.note(choice::announce(&chosen, signals));
        }
        Ok(chosen)
    }

    /// An even number of real vectors pair up as I and Q, as the columns of a table do.
    fn in_pairs(&self, chosen: Vec<NamedSignal>, opening: &mut Opening) -> Vec<NamedSignal> {
        let is_real =
            |signal: &NamedSignal| signal.parts.len() == 1 && self.first(signal).is_real_vector();
        let (pairs, []) = chosen.as_chunks() else {
            return chosen;
        };
        if !chosen.iter().all(is_real) {
            return chosen;
        }
        let (i, q) = (excerpt(&chosen[0].name), excerpt(&chosen[1].name));
        opening.note(format!(
            "{i} and {q} are real, and are read as I and Q; --array picks one alone"
        ));
        let pair = |[i, q]: &[NamedSignal; 2]| {
            NamedSignal::pair((i.parts[0].0, &i.name), (q.parts[0].0, &q.name))
        };
        pairs.iter().map(pair).collect()
    }

    fn open_signal(
        &self,
        signal: &NamedSignal,
        opening: &mut Opening,
    ) -> io::Result<Box<dyn Body>> {
        let mut parts = Vec::new();
        for (number, _) in &signal.parts {
            let array = &self.arrays[*number];
            if array.count() != self.first(signal).count() {
                opening.note("I and Q differ in length; the shorter sets the end");
            }
            for (input, format) in (array.parts)()? {
                let shape = array.shape.clone();
                parts.push(StoredArray {
                    input,
                    format,
                    shape,
                });
            }
        }
        parts.remove(0).open(parts.pop(), opening)
    }

    /// The settings that give a rate. The signal's own outrank those beside it, and they the rest.
    fn rates(&self, signal: &NamedSignal) -> Vec<(String, f64)> {
        fn split(name: &str) -> (&str, &str) {
            name.rsplit_once('.').unwrap_or(("", name))
        }
        let rate = |(name, value): &(String, f64)| {
            let rate = rate::of_setting(split(name).1, &format!("{value:e}"))?;
            Some((name.clone(), rate))
        };
        let mut rates: Vec<_> = self.settings.iter().filter_map(rate).collect();
        let own = signal.parts[0].1.as_str();
        for owner in [own, split(own).0] {
            let is_owned = |(name, _): &(String, f64)| split(name).0 == owner;
            if rates.iter().any(is_owned) {
                rates.retain(is_owned);
            }
        }
        rates
    }
}

/// What the array of Q may be called, if the one with this lower-case `name` holds I.
fn quadrature_names(name: &str) -> Vec<String> {
    const LONGEST_NAME: usize = 256;
    if name.len() > LONGEST_NAME {
        return Vec::new();
    }
    let swapped = |(i, q): (&'static str, &'static str)| {
        let places = name.match_indices(i);
        places.map(move |(at, _)| [&name[..at], q, &name[at + i.len()..]].concat())
    };
    // IIO Oscilloscope numbers its converters: `voltage0` is I, and `voltage1` its Q.
    let next = name.rsplit_once("voltage").and_then(|(device, number)| {
        let number = number.parse::<u8>().ok().filter(|number| number % 2 == 0)?;
        Some(format!("{device}voltage{}", number + 1))
    });
    PART_NAMES
        .into_iter()
        .flat_map(swapped)
        .chain(next)
        .collect()
}

pub fn product(sizes: &[u64]) -> u64 {
    (sizes.iter()).fold(1, |count, &size| count.saturating_mul(size))
}

/// A field's or an attribute's name. The file itself is an `owner` without one.
pub fn member_name(owner: &str, name: &str) -> String {
    match owner {
        "" => name.into(),
        _ => format!("{owner}.{name}"),
    }
}
