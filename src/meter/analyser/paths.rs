//! Which antennas are dead, judged from the paths' gains.

/// An antenna this far under the best one is dead at any SNR, in dB.
const DEAD_DB: f64 = 20.0;
/// A live antenna's best path seldom fades further than this, in dB.
const FADE_DB: f64 = 8.0;
/// A dead path still reads as the noise in its estimate. That lies at least 3 dB further under
/// the live ones than the SNR says, which is what the unsmoothed estimator gives with four antennas.
const UNDER_NOISE_DB: f64 = 2.0;

/// Antennas count from 1.
#[derive(Debug, Clone, Default, PartialEq, Eq, serde::Serialize)]
pub struct DeadAntennas {
    pub tx: Vec<usize>,
    pub rx: Vec<usize>,
}

impl DeadAntennas {
    /// `gains_db` is indexed by receive antenna, then transmit antenna.
    ///
    /// An antenna is judged by its best path, since separate cables have no cross paths.
    pub fn find(gains_db: &[Vec<Option<f64>>], snr_db: Option<f64>) -> Self {
        fn best<'a>(paths: impl Iterator<Item = &'a Option<f64>>) -> Option<f64> {
            paths.flatten().copied().reduce(f64::max)
        }
        let margin = snr_db.map_or(DEAD_DB, |snr| {
            (snr + UNDER_NOISE_DB).clamp(FADE_DB, DEAD_DB)
        });
        let floor = best(gains_db.iter().flatten()).map(|strongest| strongest - margin);
        let is_dead = |gain: Option<f64>| gain.is_some() && gain < floor;
        let from = |tx: usize| best(gains_db.iter().map(|row| &row[tx - 1]));
        let to = |rx: usize| best(gains_db[rx - 1].iter());
        let tx_antennas = gains_db.first().map_or(0, Vec::len);
        Self {
            tx: (1..=tx_antennas).filter(|&tx| is_dead(from(tx))).collect(),
            rx: (1..=gains_db.len()).filter(|&rx| is_dead(to(rx))).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn noise_hides_no_dead_antenna_and_cables_need_no_cross_paths() {
        for (gains, snr, tx, rx) in [
            ([[0.0, -70.0], [-70.0, -1.0]], 40.0, vec![], vec![]),
            ([[0.0, -16.0], [-1.0, -16.0]], 6.8, vec![2], vec![]),
            ([[0.0, -16.0], [-1.0, -16.0]], 25.0, vec![], vec![]),
            ([[-30.0, -31.0], [0.0, -3.0]], 30.0, vec![], vec![1]),
        ] {
            let gains = gains.map(|row| row.map(Some).to_vec());
            assert_eq!(
                DeadAntennas::find(&gains, Some(snr)),
                DeadAntennas { tx, rx }
            );
        }
    }
}
