//! The search for the clipping level that spends an EVM budget, for both clippers.

/// Near the budget the EVM falls by about this many nepers for each decibel of level.
const SLOPE: f64 = 0.6;
const MOST_STEP_DB: f64 = 1.5;
const LOWEST_DB: f64 = 0.5;
/// Where the search starts, over the mean power.
const FIRST_LEVEL_DB: f64 = 4.5;

/// Newton's step in dB from a level that gave `evm` towards the one that gives `budget`.
pub fn level_step_db(evm: f64, budget: f64) -> f64 {
    ((evm.max(1e-3) / budget).ln() / SLOPE).clamp(-MOST_STEP_DB, MOST_STEP_DB)
}

/// The level in dB over the mean, to a hundredth, at which `evm_at` gives `budget`.
pub fn clipping_level_db(budget: f64, mut evm_at: impl FnMut(f64) -> f64) -> f64 {
    let (mut level, mut low, mut high) = (FIRST_LEVEL_DB, f64::MIN, f64::MAX);
    for _ in 0..12 {
        let step = level_step_db(evm_at(level), budget);
        *(if step > 0.0 { &mut low } else { &mut high }) = level;
        // Where the peaks end sharply, the steps would swing to and fro.
        let next = Some(level + step).filter(|&next| step == 0.0 || low < next && next < high);
        let next = (next.unwrap_or((low + high) / 2.0).max(LOWEST_DB) * 100.0).round() / 100.0;
        if std::mem::replace(&mut level, next) == next || step.abs() < 0.03 {
            break;
        }
    }
    level
}
