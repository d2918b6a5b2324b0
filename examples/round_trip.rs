//! Transmits one block from two antennas, and receives it on one.

use lowcrest::{Receiver, Sample, Settings, Transmitter};

fn main() -> lowcrest::Result<()> {
    let settings = Settings::default()
        .with("scheme", "sc-sfbc")?
        .with("rx-antennas", "1")?;
    let mut transmitter = Transmitter::new(&settings)?;
    let mut payload = b"Hello from two antennas".to_vec();
    payload.resize(transmitter.payload_bytes(), 0);
    let sent = transmitter.transmit(&payload)?;

    // A flat channel, with a gain of its own from each antenna.
    let gains = [Sample::new(0.3, -0.4), Sample::new(0.0, 0.8)];
    let heard: Vec<Sample> = sent[0]
        .iter()
        .zip(&sent[1])
        .map(|(a, b)| a * gains[0] + b * gains[1])
        .collect();

    let mut receiver = Receiver::new(&settings)?;
    let mut received = Vec::new();
    let mut keep = |block: lowcrest::Block| received.extend(block.payload.unwrap_or_default());
    receiver.receive(&[heard], &mut keep)?;
    receiver.finish(&mut keep);
    assert_eq!(received, payload);
    println!(
        "{}",
        String::from_utf8_lossy(&received).trim_end_matches('\0')
    );
    Ok(())
}
