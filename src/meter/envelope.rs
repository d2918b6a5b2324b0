//! Measures the envelope of each chunk: its mean, its peaks and each symbol's peak.
//!
//! A chunk is screened, and interpolated only where it may reach the distribution's tail, where it
//! may hold the peak of its symbol, and in the stretches that are in the share.

use std::ops::Range;

use super::bursts::{BurstCounter, Piece};
use super::ccdf::Histograms;
use super::chunk::{CHUNK, Chunk};
use super::gate::Classifier;
use super::kernels::{STRETCH, STRETCHES, highest};
use super::levels::LevelStatistics;
use super::probe::Probe;
use super::screen::{Screen, stretches};
use super::{Gate, MAX_OVERSAMPLE, MeterSettings};
use crate::dsp::Sample;
use crate::dsp::interpolate::Interpolator;
use crate::dsp::vector::energy;
use crate::phy::SymbolKind;

/// The share of the points that is counted from every sample: 1e-3, with room for it to drift.
const TAIL_SHARE: f64 = 1.5e-3;
/// A chunk is rare if its peak is among this share of the points, which holds the level at 1e-6.
const RARE_SHARE: f64 = 2e-6;
/// A level is found up to 0.07 dB low, and not every peak of a flat signal is rare.
const RARE_MARGIN: f32 = 1.016;
/// The tail is placed afresh whenever the run has doubled, and after this many chunks.
const PLACE_TAIL_EVERY: u64 = 512;
/// Interpolating at one place costs about as much as at this many in a row.
const COST_OF_ONE: usize = 4;

/// The reach of a filter that is flat over 66% of the band. It serves the bulk in a stretch whose
/// highest power outside that is under this share of the mean, and so errs by under 0.01 dB.
const BULK_REACH: usize = 8;
const CLEAR_EDGES: f32 = 3e-3;
/// Powers up to this many times (9 dB) the chunk's mean are usual. Rarer ones are in the tail, so
/// they add no scatter.
const USUAL: f32 = 8.0;

/// A chunk whose class differs by more from that of a stretch starts a new one.
const SAME_LEVEL: usize = 2;

/// What one chunk held.
#[derive(Debug, Clone, Copy, Default)]
pub struct ChunkLevels {
    /// The highest power, if it is in the tail.
    pub peak: f32,
    pub is_rare: bool,
    /// For each stretch in the share, the sum of the cubes of its usual powers.
    pub cubed: [f64; STRETCHES],
}

/// The statistics of one signal's envelope.
pub struct Envelope {
    pub levels: LevelStatistics,
    pub symbol_peaks: Histograms,
    /// Samples in the symbols that are measured, whatever the gate makes of them.
    pub selected: u64,
    /// The highest power since someone last took this.
    pub recent_peak: f32,
    pub bursts: BurstCounter,
    /// The spans of the last chunk that lie in the symbols that count.
    pub counted: Vec<Range<usize>>,
    /// A peak over this is rare.
    rare: f32,
    /// The class of the present stretch at one level, and its peak, which may be a burst's.
    stretch: (usize, f32),
    /// The highest class and power so far in a symbol that was met from its start.
    open_symbol: Option<(usize, f32)>,
    chunks: u64,

    interpolator: Interpolator,
    bulk_interpolator: Interpolator,
    points: Vec<Sample>,
    probe: Probe,
    /// Whether `probe` holds all of the present chunk. If not, `screen` does.
    is_interpolated: bool,
    screen: Screen,
    candidates: Vec<u16>,
}

impl Envelope {
    pub fn new(settings: &MeterSettings) -> Self {
        let (factor, reach) = (settings.oversample, settings.reach());
        Self {
            levels: LevelStatistics::new(factor),
            symbol_peaks: Histograms::new(),
            selected: 0,
            recent_peak: 0.0,
            bursts: BurstCounter::new(),
            counted: Vec::with_capacity(CHUNK),
            rare: 0.0,
            stretch: (0, 0.0),
            open_symbol: None,
            chunks: 0,
            interpolator: Interpolator::new(factor, reach),
            bulk_interpolator: Interpolator::new(factor, BULK_REACH),
            points: vec![Sample::ZERO; CHUNK * factor],
            probe: Probe::new(factor, reach),
            is_interpolated: false,
            screen: Screen::new(factor),
            candidates: Vec::with_capacity(CHUNK),
        }
    }

    /// The next samples do not follow the last.
    pub fn restart(&mut self) {
        self.open_symbol = None;
    }

    pub fn reset(&mut self) {
        self.levels.reset();
        self.symbol_peaks.reset();
        self.bursts = BurstCounter::new();
        (self.stretch, self.rare) = ((0, 0.0), 0.0);
        (self.selected, self.recent_peak, self.chunks) = (0, 0.0, 0);
    }

    /// Measures a chunk whose stretches have these `weights` in the share.
    #[inline(always)]
    pub fn add(
        &mut self,
        settings: &MeterSettings,
        (chunk, classifier): (&Chunk, &Classifier),
        weights: &[u32; STRETCHES],
    ) -> ChunkLevels {
        self.counted.clear();
        self.is_interpolated = false;
        // The screen knows nothing of a run's ends.
        let is_at_an_end = chunk.clear_of_ends(self.interpolator.reach()).len() < CHUNK;
        let (is_steady, class) = (classifier.is_steady(), classifier.top_class());
        if !is_steady || class.abs_diff(self.stretch.0) > SAME_LEVEL {
            self.stretch = (if is_steady { class } else { 0 }, 0.0);
        }
        if is_at_an_end || !is_steady || weights.iter().all(|&weight| weight == 1) {
            self.interpolate(chunk);
        } else {
            self.screen.run(chunk, classifier.most_energy());
            for stretch in (0..STRETCHES).filter(|&stretch| weights[stretch] > 0) {
                self.interpolate_bulk(chunk, stretch, classifier.power());
            }
        }
        let (mut found, mut at) = (ChunkLevels::default(), 0);
        while at < chunk.len {
            let frame = settings.frame.as_ref();
            let place = frame.map(|frame| frame.place(chunk.index + at as u64));
            let span = at..place.map_or(chunk.len, |place| chunk.len.min(at + place.left));
            let kind = place.map(|place| place.symbol.kind);
            if place.is_some_and(|place| place.before == 0) {
                self.open_symbol = Some((0, 0.0));
            }
            if kind.is_none_or(|kind| settings.symbols.selects(kind)) {
                self.selected += span.len() as u64;
                if kind != Some(SymbolKind::Empty) || settings.gate == Gate::Off {
                    found.peak = found.peak.max(self.add_peaks((chunk, classifier), &span));
                    self.add_bulk(classifier, &span, weights, &mut found.cubed);
                    self.counted.push(span.clone());
                }
            }
            if place.is_some_and(|place| span.len() == place.left)
                && let Some((class, peak)) = self.open_symbol.take()
                && peak > 0.0
            {
                self.symbol_peaks.add_one(class, peak);
            }
            at = span.end;
        }
        self.chunks += 1;
        found.is_rare = found.peak > self.rare;
        if !settings.every_sample.levels
            && (self.chunks.is_power_of_two() || self.chunks.is_multiple_of(PLACE_TAIL_EVERY))
        {
            self.levels.place_tail(TAIL_SHARE);
            self.rare = RARE_MARGIN * self.levels.power_under(RARE_SHARE);
        }
        found
    }

    /// Adds the bulk of the parts of `span` that are in the share.
    #[inline(always)]
    fn add_bulk(
        &mut self,
        classifier: &Classifier,
        span: &Range<usize>,
        weights: &[u32; STRETCHES],
        cubed: &mut [f64; STRETCHES],
    ) {
        for n in stretches(span).filter(|&n| weights[n] > 0) {
            let part = span.start.max(n * STRETCH)..span.end.min((n + 1) * STRETCH);
            for (class, run) in classifier.runs(&part) {
                let (powers, usual) = (self.probe.powers(&run), USUAL * classifier.power());
                cubed[n] += self.levels.add_bulk(class, powers, weights[n], usual);
            }
        }
    }

    /// Adds the power and the tail of samples that keep to one symbol, and returns their peak if
    /// it is in the tail.
    #[inline(always)]
    fn add_peaks(
        &mut self,
        (chunk, classifier): (&Chunk, &Classifier),
        span: &Range<usize>,
    ) -> f32 {
        let (mut top_class, mut total) = (None, (0, 0.0));
        classifier.tally(
            chunk,
            span,
            #[inline(always)]
            |class, samples, energy| {
                self.levels.add_samples(class, samples, energy);
                top_class = top_class.max(Some(class));
                total = (total.0 + samples, total.1 + energy);
            },
        );
        let is_silent = !self.is_interpolated && classifier.most_energy() == 0.0;
        let Some(top_class) = top_class.filter(|_| !is_silent) else {
            self.bursts.add(Piece::default());
            return 0.0;
        };
        if !self.is_interpolated {
            self.find_candidates((chunk, classifier), span);
            if self.candidates.len() * COST_OF_ONE > span.len().max(CHUNK / 8) {
                self.interpolate(chunk);
            }
        }
        let (mut peak, mut powers) = (0f32, [0.0; MAX_OVERSAMPLE]);
        if self.is_interpolated {
            for (class, run) in classifier.runs(span) {
                peak = peak.max(self.levels.add_long_tail(class, self.probe.powers(&run)));
            }
        } else {
            for &at in &self.candidates {
                if let Some(class) = classifier.class_at(at.into()) {
                    let powers = self.powers_at(chunk, at.into(), &mut powers);
                    peak = peak.max(self.levels.add_tail(class, powers));
                }
            }
        }
        match classifier.is_steady() {
            true => self
                .bursts
                .add(Piece::new(top_class, total.0, total.1, peak)),
            false => self.add_pieces((chunk, classifier), span),
        }
        self.stretch.1 = self.stretch.1.max(peak);
        self.recent_peak = self.recent_peak.max(peak);
        if let Some((class, top)) = &mut self.open_symbol {
            (*class, *top) = (top_class.max(*class), peak.max(*top));
        }
        peak
    }

    /// Gives the burst counter each run of an interpolated chunk, and the idle samples between.
    fn add_pieces(&mut self, (chunk, classifier): (&Chunk, &Classifier), span: &Range<usize>) {
        let mut next = span.start;
        for (class, run) in classifier.runs(span) {
            if std::mem::replace(&mut next, run.end) != run.start {
                self.bursts.add(Piece::default());
            }
            let energy = energy(&chunk.with_margin(0)[run.clone()]).into();
            let peak = highest(self.probe.powers(&run));
            self.bursts.add(Piece::new(class, run.len(), energy, peak));
        }
        if next != span.end {
            self.bursts.add(Piece::default());
        }
    }

    /// Lists the samples of `span` that may reach the tail, or be their symbol's or their burst's peak.
    #[inline(always)]
    fn find_candidates(&mut self, (chunk, classifier): (&Chunk, &Classifier), span: &Range<usize>) {
        let mut to_beat = self.open_symbol.map_or(self.recent_peak, |(_, peak)| peak);
        to_beat = to_beat.min(self.stretch.1);
        if to_beat < self.levels.tail() {
            let at = self.screen.likeliest_peak(span);
            if classifier.class_at(at).is_some() {
                let mut powers = [0.0; MAX_OVERSAMPLE];
                to_beat = to_beat.max(highest(self.powers_at(chunk, at, &mut powers)));
            }
        }
        let power = to_beat.min(self.levels.tail());
        self.screen.find(span, power, &mut self.candidates);
    }

    /// The powers of one sample and the points after it.
    #[inline(always)]
    fn powers_at<'a>(&self, chunk: &Chunk, at: usize, powers: &'a mut [f32]) -> &'a [f32] {
        let reach = self.interpolator.reach();
        let powers = &mut powers[..self.interpolator.factor()];
        let input = &chunk.with_margin(reach)[at..][..=2 * reach];
        self.interpolator.powers(input, powers);
        powers
    }

    #[inline(always)]
    fn interpolate(&mut self, chunk: &Chunk) {
        let points = &mut self.points[..chunk.len * self.interpolator.factor()];
        let input = chunk.with_margin(self.interpolator.reach());
        self.interpolator.process(input, points);
        self.probe.read(chunk, 0..chunk.len, points);
        self.is_interpolated = true;
    }

    /// Interpolates one stretch of a screened chunk, whose mean power is `power`.
    #[inline(always)]
    fn interpolate_bulk(&mut self, chunk: &Chunk, stretch: usize, power: f32) {
        let interpolator = match self.screen.at_edges(stretch).powi(2) < CLEAR_EDGES * power {
            true => &self.bulk_interpolator,
            false => &self.interpolator,
        };
        let (start, reach) = (stretch * STRETCH, interpolator.reach());
        let points = &mut self.points[..STRETCH * interpolator.factor()];
        interpolator.process(
            &chunk.with_margin(reach)[start..][..STRETCH + 2 * reach],
            points,
        );
        self.probe.read(chunk, start..start + STRETCH, points);
    }
}
