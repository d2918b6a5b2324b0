//! Meters a buffer: two equal tones, whose peaks lie 3.01 dB over their mean.

use lowcrest::{Meter, Sample};

fn main() {
    let tone = |radians: f64| Sample::new(radians.cos() as f32, radians.sin() as f32) * 0.25;
    let samples: Vec<Sample> = (0..100_000)
        .map(f64::from)
        .map(|n| tone(0.3 * n) + tone(-0.7 * n))
        .collect();

    let mut meter = Meter::default();
    meter.process(&samples);
    let levels = meter.finish();
    let (mean, papr) = levels
        .mean_dbfs()
        .zip(levels.ccdf_db(1e-3))
        .expect("enough signal");
    assert!((papr - 3.01).abs() < 0.05);
    println!("mean {mean:.2} dBFS; one sample in 1000 is {papr:.2} dB over it");
}
