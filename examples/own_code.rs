//! Adds a diversity code, and compares its first antenna's peaks with those of `sfbc`.

use lowcrest::{Meter, Settings, Transmitter};

fn first_antenna_papr_db(settings: &Settings) -> lowcrest::Result<f64> {
    let mut transmitter = Transmitter::new(settings)?;
    let mut meter = Meter::default();
    for fill in 0..50 {
        // Scrambling makes any payload look random.
        let payload = vec![fill; transmitter.payload_bytes()];
        meter.process(&transmitter.transmit(&payload)?[0]);
    }
    Ok(meter.finish().ccdf_db(1e-3).expect("enough signal"))
}

fn main() -> lowcrest::Result<()> {
    let own =
        first_antenna_papr_db(&Settings::default().with_code(include_str!("own-code.toml"))?)?;
    let sfbc = first_antenna_papr_db(&Settings::default().with("scheme", "sfbc")?)?;
    assert!(own > sfbc);
    println!("antenna 1 at 1e-3: {own:.2} dB with the textbook matrix, {sfbc:.2} dB with sfbc");
    Ok(())
}
