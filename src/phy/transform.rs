//! An in-place FFT that owns its scratch.

use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use rustfft::{Fft, FftDirection, FftPlanner};

use crate::dsp::Sample;
use crate::dsp::vector::Buffer;

/// Unscaled both ways.
pub struct Transform {
    fft: Arc<dyn Fft<f32>>,
    scratch: Buffer,
}

impl Transform {
    pub fn forward(size: usize) -> Self {
        Self::new(size, FftDirection::Forward)
    }

    pub fn inverse(size: usize) -> Self {
        Self::new(size, FftDirection::Inverse)
    }

    fn new(size: usize, direction: FftDirection) -> Self {
        // Each size has a planner of its own: a shared one builds on whatever it planned before,
        // so rounding would depend on the order in which threads started.
        type Plans = Vec<Arc<dyn Fft<f32>>>;
        static PLANS: LazyLock<Mutex<Plans>> = LazyLock::new(Mutex::default);
        let mut plans = PLANS.lock().unwrap_or_else(PoisonError::into_inner);
        let known = plans
            .iter()
            .find(|fft| fft.len() == size && fft.fft_direction() == direction);
        let fft = known.cloned().unwrap_or_else(|| {
            let fft = FftPlanner::new().plan_fft(size, direction);
            plans.push(Arc::clone(&fft));
            fft
        });
        Self {
            scratch: Buffer::new(fft.get_inplace_scratch_len()),
            fft,
        }
    }

    /// Panics unless `values` holds a whole number of transforms.
    pub fn process(&mut self, values: &mut [Sample]) {
        self.fft.process_with_scratch(values, &mut self.scratch);
    }
}
