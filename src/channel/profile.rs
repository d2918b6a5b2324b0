//! The power-delay profiles of the standards.

use crate::choice::choice;
use crate::dsp::from_db;

choice! {
    /// A named propagation channel, with its value of `--channel`.
    #[derive(Default)]
    Profile {
        /// Every receive antenna gets the sum of the transmit antennas, with no noise.
        #[default]
        None = "none",
        /// The same sum, with noise.
        Awgn = "awgn",
        /// One Rayleigh tap.
        Flat = "flat",
        /// Extended Pedestrian A, TS 36.104 annex B.2.
        Epa = "epa",
        /// Extended Vehicular A, TS 36.104 annex B.2.
        Eva = "eva",
        /// Extended Typical Urban, TS 36.104 annex B.2.
        Etu = "etu",
        /// GSM Typical Urban with six taps.
        Tu6 = "tu6",
        /// ITU Pedestrian A.
        PedA = "ped-a",
        /// ITU Pedestrian B.
        PedB = "ped-b",
        /// ITU Vehicular A.
        VehA = "veh-a",
        /// SUI-3 for an omnidirectional antenna, with its own Doppler spectrum and a Rice tap.
        Sui3 = "sui-3",
        /// The six paths of SCME urban micro: a stand-in for SCM-D, without angles or polarisation.
        ScmD = "scm-d",
        /// TDLA30, TS 38.104 annex G.2.1.
        TdlA = "tdl-a",
        /// TDLB100, TS 38.104 annex G.2.1.
        TdlB = "tdl-b",
        /// TDLC300, TS 38.104 annex G.2.1.
        TdlC = "tdl-c",
    }
}

/// One echo of a profile.
#[derive(Debug, Clone, Copy)]
pub(super) struct Tap {
    /// In seconds after the first tap.
    pub delay: f64,
    /// Its share of the total power.
    pub power: f64,
    /// Steady power over scattered power.
    pub rice_factor: f64,
}

impl Profile {
    /// Whether the gains are random.
    pub fn fades(self) -> bool {
        !matches!(self, Self::None | Self::Awgn)
    }

    /// Delays in nanoseconds and powers in decibels.
    #[rustfmt::skip]
    fn table(self) -> (&'static [f64], &'static [f64]) {
        match self {
            Self::None | Self::Awgn | Self::Flat => (&[0.], &[0.]),
            Self::Epa => (&[0., 30., 70., 90., 110., 190., 410.],
                          &[0., -1., -2., -3., -8., -17.2, -20.8]),
            Self::Eva => (&[0., 30., 150., 310., 370., 710., 1090., 1730., 2510.],
                          &[0., -1.5, -1.4, -3.6, -0.6, -9.1, -7., -12., -16.9]),
            Self::Etu => (&[0., 50., 120., 200., 230., 500., 1600., 2300., 5000.],
                          &[-1., -1., -1., 0., 0., 0., -3., -5., -7.]),
            Self::Tu6 => (&[0., 200., 500., 1600., 2300., 5000.],
                          &[-3., 0., -2., -6., -8., -10.]),
            Self::PedA => (&[0., 110., 190., 410.],
                           &[0., -9.7, -19.2, -22.8]),
            Self::PedB => (&[0., 200., 800., 1200., 2300., 3700.],
                           &[0., -0.9, -4.9, -8., -7.8, -23.9]),
            Self::VehA => (&[0., 310., 710., 1090., 1730., 2510.],
                           &[0., -1., -9., -10., -15., -20.]),
            Self::Sui3 => (&[0., 400., 900.],
                           &[0., -5., -10.]),
            Self::ScmD => (&[0., 204.7, 284., 662.3, 806.6, 922.7],
                           &[0., -2.72, -1.27, -4.3, -6.01, -8.43]),
            Self::TdlA => (&[0., 10., 15., 20., 25., 50., 65., 75., 105., 135., 150., 290.],
                           &[-15.5, 0., -5.1, -5.1, -9.6, -8.2, -13.1, -11.5, -11., -16.2, -16.6, -26.2]),
            Self::TdlB => (&[0., 10., 20., 30., 35., 45., 55., 120., 170., 245., 330., 480.],
                           &[0., -2.2, -0.6, -0.6, -0.3, -1.2, -5.9, -2.2, -0.8, -6.3, -7.5, -7.1]),
            Self::TdlC => (&[0., 65., 70., 190., 195., 200., 240., 325., 520., 1045., 1510., 2595.],
                           &[-6.9, 0., -7.7, -2.5, -2.4, -9.9, -8., -6.6, -7.1, -13., -14.2, -16.]),
        }
    }

    /// The taps in order of delay, with powers that sum to 1.
    pub(super) fn taps(self) -> Vec<Tap> {
        let (delays, levels) = self.table();
        let total: f64 = levels.iter().map(|&db| from_db(db)).sum();
        let tap = |(&ns, &db): (&f64, &f64)| Tap {
            delay: ns * 1e-9,
            power: from_db(db) / total,
            rice_factor: f64::from(self == Self::Sui3 && ns == 0.0),
        };
        delays.iter().zip(levels).map(tap).collect()
    }

    /// The Doppler shift, as a fraction of the largest, below which `share` of the power lies.
    pub(super) fn doppler_quantile(self, share: f64) -> f64 {
        if self != Self::Sui3 {
            return -(std::f64::consts::PI * share).cos();
        }
        // SUI's rounded spectrum is 1 − 1.72x² + 0.785x⁴; bisect its integral.
        let integral = |x: f64| x - 1.72 / 3.0 * x.powi(3) + 0.785 / 5.0 * x.powi(5);
        let wanted = (2.0 * share - 1.0) * integral(1.0);
        let (mut low, mut high) = (-1.0, 1.0);
        for _ in 0..32 {
            let middle = (low + high) / 2.0;
            if integral(middle) < wanted {
                low = middle;
            } else {
                high = middle;
            }
        }
        low
    }
}

#[cfg(test)]
mod tests {
    use super::Profile::*;

    #[test]
    fn delay_spreads_are_the_published_ones() {
        let profiles = [
            Epa, Eva, Etu, Tu6, PedA, PedB, VehA, Sui3, ScmD, TdlA, TdlB, TdlC,
        ];
        let spreads_ns = [
            43., 357., 991., 1062., 46., 633., 370., 264., 294., 30., 100., 300.,
        ];
        for (profile, expected) in profiles.into_iter().zip(spreads_ns) {
            let taps = profile.taps();
            let moment = |n| -> f64 { taps.iter().map(|t| t.power * t.delay.powi(n)).sum() };
            let spread = (moment(2) - moment(1).powi(2)).sqrt() * 1e9;
            assert!((moment(0) - 1.0).abs() < 1e-12);
            assert!((spread - expected).abs() < 0.6, "{profile:?}: {spread}");
        }
    }
}
