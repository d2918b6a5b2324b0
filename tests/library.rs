//! The public interface, and its answers to misuse.

use lowcrest::{Meter, Receiver, Sample, Settings, Transmitter};

#[test]
fn misuse_is_an_error_that_names_the_cause() {
    let message = |result: lowcrest::Result<()>| result.unwrap_err().to_string();
    let settings = Settings::default();
    assert!(message(settings.clone().with("shceme", "sfbc").map(drop)).contains("scheme"));
    assert!(
        message(settings.clone().with_code("name = 'x'").map(drop)).contains("antennas is missing")
    );
    let seven = settings.clone().with("rb", "7").unwrap();
    assert!(message(Transmitter::new(&seven).map(drop)).contains("6 and 8"));
    let ideal = settings.clone().with("estimator", "ideal").unwrap();
    assert!(message(Receiver::new(&ideal).map(drop)).contains("wiener"));

    let mut transmitter = Transmitter::new(&settings).unwrap();
    assert!(message(transmitter.transmit(b"short").map(drop)).contains("carries 903"));
    let mut receiver = Receiver::new(&settings).unwrap();
    assert!(message(receiver.receive(&[[Sample::ONE]], |_| {})).contains("rx-antennas is 2"));
    assert!(message(receiver.receive(&[&[Sample::ONE][..], &[]], |_| {})).contains("same number"));
    assert_eq!(Meter::default().finish().peak_db(), None);
}

#[test]
fn blocks_come_back_with_their_numbers_and_places() {
    let settings = Settings::default().with("first-subframe", "8").unwrap();
    let mut transmitter = Transmitter::new(&settings).unwrap();
    let mut receiver = Receiver::new(&settings).unwrap();
    let mut blocks = Vec::new();
    let mut keep = |block: lowcrest::Block| {
        blocks.push((
            block.subframe,
            block.start,
            block.payload.map(|bytes| bytes[0]),
        ))
    };
    for fill in 0..4 {
        receiver
            .receive(transmitter.transmit(&[fill; 903]).unwrap(), &mut keep)
            .unwrap();
    }
    receiver.finish(&mut keep);
    assert_eq!(
        blocks,
        [
            (8, 0, Some(0)),
            (9, 7680, Some(1)),
            (0, 15_360, Some(2)),
            (1, 23_040, Some(3))
        ]
    );
}
