use super::*;
use crate::rf::*;

const LEN: usize = 12_000;
const CHANNEL: (f64, f64) = (0.0, WIDTH);

/// A learner, with the bench's amplifier and a coupler.
struct Bench {
    learner: Learner,
    round: u64,
    amplifier_db: f64,
    coupler_db: f64,
    snr_db: f64,
}

impl Bench {
    fn new() -> Self {
        Self {
            learner: Learner::new(RATE, Thoroughness::Quick, false),
            round: 0,
            amplifier_db: 0.0,
            coupler_db: -20.0,
            snr_db: 45.0,
        }
    }

    /// OFDM with its peaks clipped, then its drive and the amplifier's output.
    fn signals(&self) -> [Vec<Sample>; 3] {
        let clipping = Clipping {
            band: Band {
                centre: 0.0,
                width: WIDTH,
            },
            power: from_db(-7.0),
            limit_db: 5.5,
            passes: 3,
            boosts: true,
            make_up: 1.0,
        };
        let wanted = clipping.apply(&ofdm(LEN, -7.0, self.round)).0;
        let drive = (self.learner.predistorter()).map_or(wanted.clone(), |p| p.apply(&wanted));
        let output = bench_amplifier(&drive, self.amplifier_db);
        [wanted, drive, output]
    }

    fn step_through(&mut self, fault: impl Fn(Sample) -> Sample) -> Lesson {
        self.round += 1;
        let [wanted, drive, output] = self.signals();
        let noise = white(
            LEN,
            from_db(power_db(&output) - self.snr_db),
            self.round + 1000,
        );
        let coupled = |(y, n)| (fault(y) + n) * from_db(self.coupler_db / 2.0) as f32;
        let output: Vec<_> = output.into_iter().zip(noise).map(coupled).collect();
        let [wanted, drive, output] = [&wanted, &drive, &output].map(|x| &x[64..LEN - 64]);
        self.learner.observe(Snippet {
            wanted,
            drive,
            output,
        })
    }

    fn step(&mut self) -> Lesson {
        self.step_through(|y| y)
    }

    /// The true output's ACLR and power, once the learning has settled.
    fn settle(&mut self) -> (f64, f64) {
        assert!((0..10).any(|_| self.step() == Lesson::Kept && self.learner.is_settled()));
        let [_, _, output] = self.signals();
        (aclr_db(&output, CHANNEL), power_db(&output))
    }
}

#[test]
fn the_loop_settles_and_follows_a_drift_without_nearing_saturation() {
    let mut bench = Bench::new();
    assert!(aclr_db(&bench.signals()[2], CHANNEL) < 32.0);
    let (aclr, power) = bench.settle();
    assert!(aclr > 48.0 && (power + 7.0).abs() < 0.4, "{aclr} {power}");
    // The last is a coupler that loses a decibel, which must not be made up for.
    for (amplifier_db, coupler_db) in [(1.0, -20.0), (0.0, -20.0), (-1.0, -20.0), (-1.0, -21.0)] {
        (bench.amplifier_db, bench.coupler_db) = (amplifier_db, coupler_db);
        let (aclr, now) = bench.settle();
        assert!(
            aclr > 46.0 && (now - power).abs() < 0.45,
            "{amplifier_db}: {aclr} {now} {power}"
        );
    }
}

#[test]
fn an_update_that_does_harm_is_undone() {
    let mut bench = Bench::new();
    bench.settle();
    let good = bench.learner.predistorter().cloned();
    // For one capture the coupler's own path bends, and the learner takes that for the amplifier.
    let misleading = |y: Sample| y * phasor(0.004 * f64::from(y.norm_sqr())) * 1.1;
    assert_eq!(bench.step_through(misleading), Lesson::Updated);
    assert_ne!(bench.learner.predistorter(), good.as_ref());
    let worse = |y: Sample| y * phasor(-0.03 * f64::from(y.norm_sqr()));
    assert_eq!(bench.step_through(worse), Lesson::Undone);
    assert_eq!(bench.learner.predistorter(), good.as_ref());
}

#[test]
fn a_noisy_coupler_teaches_nothing() {
    let mut bench = Bench {
        snr_db: 12.0,
        ..Bench::new()
    };
    let Lesson::Frozen(CouplerFault::Noisy(db)) = bench.step() else {
        panic!("it learnt from noise");
    };
    assert!((db + 12.3).abs() < 0.5 && bench.learner.predistorter().is_none());
    bench.snr_db = 30.0;
    assert!(bench.settle().0 > 42.0);
}

#[test]
fn a_clipping_receiver_is_told_from_a_saturating_amplifier() {
    let signal = ofdm(30_000, 0.0, 1);
    let each = |f: &dyn Fn(f32) -> f32| -> Vec<_> {
        signal
            .iter()
            .map(|x| Sample::new(f(x.re), f(x.im)))
            .collect()
    };
    assert!(is_clipped(&each(&|x| x.clamp(-2.0, 2.0))));
    assert!(is_clipped(&each(&|x| (x * 80.0)
        .round()
        .clamp(-128.0, 127.0))));
    assert!(!is_clipped(&each(&|x| (x * 4.0).round())));
    assert!(!is_clipped(&signal) && !is_clipped(&[Sample::ZERO; 99]));
    let limited: Vec<_> = signal.iter().map(|x| x / x.norm().max(1.0)).collect();
    assert!(!is_clipped(&limited));
}

#[test]
fn a_converter_is_never_driven_past_full_scale_and_the_rest_is_still_corrected() {
    let amplifier = crate::rf::Amplifier::parse("rapp:p=3").unwrap();
    let wanted = ofdm(LEN, -11.5, 1);
    let free = Predistorter::undoing(&amplifier, RATE, &wanted, Thoroughness::Quick).unwrap();
    let bound = free.within_full_scale();
    let loud = ofdm(LEN, 0.0, 2);
    assert!((1.2..=1.8).contains(&peak(&free.apply(&loud))));
    assert!(peak(&bound.apply(&loud)) <= 1.0);
    // Rapp's curve gives 2^(-1/6) at full scale.
    assert!(
        (bound.limit_dbfs() + 1.003).abs() < 0.05,
        "{}",
        bound.limit_dbfs()
    );
    let output = AmplifierStage::at_rate(&amplifier, RATE).apply(&bound.apply(&wanted));
    assert!(aclr_db(&output, CHANNEL) > 58.0);
}

#[test]
fn a_rate_with_no_room_names_the_one_to_use() {
    let band = |centre, width| Band::of(&in_band(20_000, -9.0, (centre, width), 3)).unwrap();
    let found = band(-0.2, 0.05);
    assert!((found.centre + 0.2).abs() < 1e-3 && (found.width - 0.05).abs() < 2e-3);
    assert_eq!(band(0.0, 4.5 / 15.36).check_room(Some(15.36e6)), Ok(()));
    let message = band(0.0, 4.5 / 7.68).check_room(Some(7.68e6)).unwrap_err();
    assert!(
        message.to_string().contains("--sample-rate 15.36M"),
        "{message}"
    );
}
