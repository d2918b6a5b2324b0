//! Any valid link works, any samples are safe, and nothing is allocated once running.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::*;
use crate::fec::Code;
use crate::testing::allocations;

prop_compose! {
    fn any_settings()(
        (bandwidth, rb, rb_start) in (select(vec![1.4, 3.0, 5.0]), select(vec![1, 2, 3, 4, 5, 6, 9, 15, 25]), 0..6usize),
        (scheme, waveform, code) in (select(Scheme::built_in()), select(Waveform::ALL.to_vec()), select(Code::ALL.to_vec())),
        (mcs, cell_id, rnti, dmrs_shift, delta_ss) in (0..=28u8, 0..504u16, any::<u16>(), 0..12u8, 0..30u8),
        [group_hopping, sequence_hopping, srs] in any::<[bool; 3]>(),
        (shaping, extension) in (select(vec![0.0, 0.0, 0.1, 0.28]), select(vec![0.0, 0.0, 0.1, 0.25, 0.5])),
        (span, comb_pilots, taper, rate_steps) in (1..12usize, 0..3usize, 0..5usize, 1..8u8),
    ) -> LinkSettings {
        LinkSettings {
            bandwidth, rb: Some(rb), rb_start: Some(rb_start), waveform, code, mcs, cell_id, rnti, dmrs_shift,
            delta_ss, group_hopping, sequence_hopping, srs, span, comb_pilots, taper,
            schemes: vec![scheme],
            shaping: if mcs < 10 && code == Code::Turbo { shaping } else { 0.0 },
            extension: if mcs < 6 && code == Code::Turbo { extension } else { 0.0 },
            sample_rate: (rate_steps > 3).then_some(f64::from(rate_steps - 1) * 1.92e6),
            // Clipping noise and heavy puncturing lose blocks by design.
            cf: (mcs > 15 || code == Code::None).then_some(Crest::Off),
            code_rate: (code != Code::Turbo).then_some(0.2 + f64::from(mcs) / 60.0),
            ..LinkSettings::default()
        }
    }
}

fn any_link() -> impl Strategy<Value = Link> {
    // Cyclic delays put notches in a flat channel, which only a strong code bridges.
    let is_robust = |link: &Link| link.settings().mcs < 6 && link.settings().code == Code::Turbo;
    let is_fair = move |link: &Link| link.ports() == link.tx_antennas() || is_robust(link);
    any_settings().prop_filter_map("invalid", move |settings| {
        Link::new(settings).ok().filter(is_fair)
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default() })]

    #[test]
    fn any_valid_link_round_trips(link in any_link(), first in 0..10usize, silence in 0..3000usize, rx in select(vec![1, 2, 4])) {
        let burst = Burst::new(&link, first, 3).after_silence(silence).through(&ChannelSettings::default(), rx, 0);
        prop_assert_eq!(burst.lost(&antennas(rx)), 0);
    }

    #[test]
    fn any_samples_cause_no_panic_and_no_false_payload(
        link in any_link(),
        detector in select(Detector::ALL.to_vec()),
        damage in prop::collection::vec((0.0..1.0f64, 0.0..0.3f64, select(vec![f32::NAN, f32::INFINITY, f32::MIN, 9e8, 1.0, 0.0, 1e-40]), any::<bool>()), 1..6),
    ) {
        let mut burst = Burst::new(&link, 0, 6).through(&ChannelSettings::default(), 2, 0);
        let len = burst.samples[0].len() as f64;
        for (index, (start, share, value, scales)) in damage.into_iter().enumerate() {
            let damaged = burst.samples[index % 2].iter_mut().skip((start * len) as usize).take((share * len) as usize + 1);
            damaged.for_each(|x| *x = if scales { *x * value } else { Sample::new(value, -value) });
        }
        for decoded in burst.receive(&ReceiverSettings { detector, ..antennas(2) }).decoded {
            prop_assert!(!decoded.crc_ok || burst.payloads.contains(&decoded.payload));
            let figures = [decoded.signal, decoded.noise, decoded.delay_us, decoded.path_gain[0], [decoded.evm, decoded.cfo_hz, 0.0, 0.0]];
            prop_assert!(figures.as_flattened().iter().all(|x| x.is_finite()), "{figures:?}");
        }
    }
}

#[test]
fn the_sample_path_allocates_nothing() {
    let schemes = ["siso", "stbc", "super-block", "sc-fstd-comb", "qo-sfbc"]
        .map(|name| Scheme::named(name).unwrap());
    let link = LinkSettings {
        schemes: schemes.to_vec(),
        cf: Some(Crest::Tuned),
        shaping: 0.1,
        extension: 0.1,
        ..settings("siso", 1.4, 20)
    }
    .link();
    let (mut transmitter, mut out) = (
        Transmitter::new(&link),
        vec![vec![Sample::ZERO; link.subframe_len()]; 4],
    );
    let sent = Burst::new(&link, 0, 20);
    assert_eq!(
        allocations(|| sent
            .payloads
            .iter()
            .enumerate()
            .for_each(|(n, payload)| transmitter.transmit(n % 10, payload, &mut out))),
        0
    );

    // Acquisition, failures, loss of lock and reacquisition are all on the path.
    let air = channel(Profile::Etu, 300.0, 11.0).but(|s| s.ppm = 50.0);
    let burst = sent
        .clone()
        .then(sent.after_silence(9000))
        .through(&air, 2, 1);
    for detector in Detector::ALL {
        let mut receiver =
            Receiver::new(&link, &antennas(2).but(|s| s.detector = detector)).unwrap();
        let mut outcomes = [0; 2];
        let mut count = |decoded: &Decoded| outcomes[usize::from(decoded.crc_ok)] += 1;
        let allocated = allocations(|| {
            receiver.receive(&burst.samples, &mut count);
            receiver.finish(&mut count);
        });
        assert_eq!(allocated, 0, "{detector:?}");
        assert!(
            outcomes[0] > 0 && outcomes[1] > 0 && receiver.status().acquisitions > 1,
            "{outcomes:?}"
        );
    }
}
