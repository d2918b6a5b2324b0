//! Criterion benchmarks of each stage for one subframe, beside the FFT yardstick.

pub mod common;

use std::time::Duration;

use common::link::{self, Case};
use common::{Stage, coding};
use criterion::{Criterion, criterion_group, criterion_main};
use lowcrest::internals::{Code, Crest};

/// Builds the stage only if the command line selects it.
fn bench(criterion: &mut Criterion, name: &str, build: impl Fn() -> Stage) {
    let mut stage = None;
    criterion.bench_function(name, |bencher| {
        let stage = stage.get_or_insert_with(&build);
        bencher.iter_custom(|count| (0..count).map(|_| stage()).sum());
    });
}

fn yardstick(criterion: &mut Criterion) {
    bench(criterion, "yardstick", common::yardstick);
}

fn codes(criterion: &mut Criterion) {
    bench(criterion, "turbo alone", coding::turbo_alone);
    for code in Code::ALL {
        let case = Case::new(5.0, 15, 30.0, "siso").with(|settings| settings.code = code);
        bench(criterion, &format!("5 MHz/encode {}", code.name()), || {
            coding::encode(&case)
        });
        bench(criterion, &format!("5 MHz/decode {}", code.name()), || {
            coding::decode(&case)
        });
    }
}

fn one_antenna(criterion: &mut Criterion) {
    let (case, noisy) = (
        Case::new(20.0, 20, 30.0, "siso"),
        Case::new(20.0, 20, 13.5, "siso"),
    );
    bench(criterion, "20 MHz/FFT floor", || link::fft_floor(&case));
    bench(criterion, "20 MHz/encode", || coding::encode(&case));
    bench(criterion, "20 MHz/modulate", || link::modulate(&case));
    bench(criterion, "20 MHz/demap", || coding::demap(&case));
    bench(criterion, "20 MHz/decode at 30 dB", || {
        coding::decode(&case)
    });
    bench(criterion, "20 MHz/decode at 13.5 dB", || {
        coding::decode(&noisy)
    });
    bench(criterion, "20 MHz/meter", || link::meter(&case));
}

fn schemes(criterion: &mut Criterion) {
    for scheme in ["siso", "sfbc", "sc-fstd-comb"] {
        let case = Case::new(20.0, 20, 30.0, scheme);
        let name = |stage| format!("20 MHz/{scheme}/{stage}");
        bench(criterion, &name("transmit"), || link::transmit(&case));
        bench(criterion, &name("synchronise"), || link::synchronise(&case));
        bench(criterion, &name("demodulate"), || link::demodulate(&case));
        bench(criterion, &name("fade"), || link::fade(&case));
    }
    for (name, crest) in [("paper", Crest::Paper), ("tuned", Crest::Tuned)] {
        let case = Case::new(20.0, 20, 30.0, "sfbc").with(|settings| settings.cf = Some(crest));
        bench(
            criterion,
            &format!("20 MHz/sfbc/transmit with cf {name}"),
            || link::transmit(&case),
        );
    }
}

criterion_group! {
    name = stages;
    config = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .sample_size(20);
    targets = yardstick, codes, one_antenna, schemes
}
criterion_main!(stages);
