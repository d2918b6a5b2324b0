//! Messages, blocks' reassembly and a silent peer. The command line's tests run whole links.

use std::net::UdpSocket;
use std::time::Duration;

use proptest::prelude::*;

use super::message::{Answer, Grant, Transmission};
use super::reassembly::Reassembly;
use super::{FeedbackLine, GrantPlan, Scheduler};
use crate::phy::{Link, LinkSettings};
use crate::stream::{Medium, RunControl, Sender, Session};

proptest! {
    #[test]
    fn any_row_is_refused_or_read_back_the_same(row in prop::array::uniform12(prop_oneof![9 => 0..4u64, 1 => any::<u64>()])) {
        if let Some(grant) = Grant::from_row(row) {
            prop_assert_eq!(Grant::from_row(grant.to_row()), Some(grant));
        }
        if let Some(answer) = Answer::from_row(row) {
            prop_assert_eq!(Answer::from_row(answer.to_row()), Some(answer));
        }
    }
}

#[test]
fn blocks_come_out_once_and_in_order_from_parts_that_overlap() {
    let (mut reassembly, mut delivered) = (Reassembly::default(), Vec::new());
    // Block 0 comes in two parts, 1 twice, and the transmitter gives up on 2.
    for (sequence, oldest, offset, bytes) in [
        (1, 0, 0, "efgh"),
        (0, 0, 1, "bcd\0"),
        (1, 0, 0, "efgh"),
        (0, 0, 0, "ab"),
        (0, 0, 0, "abcd"),
        (3, 2, 0, "mnop"),
        (4, 4, 0, "qrst"),
    ] {
        let data = Transmission {
            process: 0,
            first: 0,
            is_last_try: false,
            is_persistent: false,
            sequence,
            oldest,
            block_len: 4,
            offset,
        };
        reassembly.add(&data, bytes.as_bytes(), &mut |block, follows| {
            delivered.push(format!("{} {follows}", String::from_utf8_lossy(block)));
        });
    }
    assert_eq!(
        delivered,
        ["abcd true", "efgh true", "mnop false", "qrst true"]
    );
}

#[test]
fn a_receiver_that_falls_silent_ends_the_run() {
    let receiver = UdpSocket::bind("127.0.0.1:0").unwrap();
    let plan = GrantPlan {
        line: FeedbackLine::socket(&receiver.local_addr().unwrap().to_string(), false).unwrap(),
        tries: 2,
        is_adaptive: false,
        patience: Duration::from_millis(1),
        lockstep: None,
        log: Default::default(),
    };
    let mut session = Session::new(&RunControl::default(), Medium::Loop, Duration::ZERO);
    session.spawn("transmit", move |context| {
        let link = Link::new(LinkSettings::default())?;
        let mut scheduler = Scheduler::new(plan, &link, false, u64::MAX);
        let mut sender = Sender::pattern(&link);
        let mut next = || scheduler.next((&mut sender, None), 0, &mut Vec::new(), &context);
        next()?;
        let (_, transmitter) = receiver.recv_from(&mut [0; 200]).unwrap();
        let nothing_heard = [&b"LCFB\x01\x01"[..], &[0; 13 * 8]].concat();
        receiver.send_to(&nothing_heard, transmitter).unwrap();
        loop {
            next()?;
        }
    });
    let error = session.run(|_| Ok(())).errors[0].to_string();
    assert!(error.contains("stopped answering"), "{error}");
}
