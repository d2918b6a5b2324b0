//! Why a link that did not break still fails.

use crate::stream::{Ending, Framing, Medium, PayloadFigures, RxFigures, Snapshot, TxFigures};

/// A signal that is away for the last subframes but this many has ended early. The last may be cut.
const RAGGED_END: u64 = 2;
/// The gaps that a message names. The JSON report lists them all.
const GAPS_SHOWN: usize = 5;

/// What the user asked of a link.
#[derive(Debug, Clone, Copy, Default)]
pub struct Request {
    /// The subframes that a receiver alone is to count.
    pub subframes: Option<u64>,
    /// The subframes of samples that it is to read.
    pub heard: Option<u64>,
    pub bursts: bool,
    /// The subframes of a recording that are to be played.
    pub played: Option<u64>,
    /// How a user's payload is sent.
    pub sent_framing: Option<Framing>,
    pub is_input_a_file: bool,
    /// The subframes of filler before the payload.
    pub lead_in: u64,
}

impl Request {
    /// How a run fell short of the length that was asked for.
    pub(super) fn shortfall(&self, snapshot: &Snapshot) -> Option<String> {
        let block = snapshot.block_name();
        let short = |got: u64, asked: Option<u64>, slack: u64| {
            let asked = asked.filter(|&asked| got + slack < asked)?;
            Some(format!(
                "the signal lasted {got} {block}s, fewer than the {asked} asked for"
            ))
        };
        match (&snapshot.tx, &snapshot.rx) {
            (_, Some(rx)) if rx.payload.is_some_and(|payload| payload.ended) => None,
            // A loop file loses nothing unnoticed. Elsewhere an outage may look like a pause.
            (None, Some(rx)) if rx.paused > 0 && snapshot.medium != Medium::Loop => Some(format!(
                "{:.0} ms of silence count as a pause of the sender, which raw framing cannot prove (--bursts vouches for it)",
                1e3 * rx.paused as f64 * rx.counts.subframe_s
            )),
            (_, Some(rx)) => {
                let counted = rx.counts.air_subframes();
                short(counted, self.subframes, 0)
                    .or_else(|| short(rx.heard - rx.away, self.heard, RAGGED_END))
                    // A receiver may start before its transmitter, but not miss most of its time.
                    .or_else(|| {
                        short(
                            counted,
                            self.heard.filter(|_| !self.bursts),
                            self.heard? / 2,
                        )
                    })
            }
            (tx, None) => short(tx.as_ref()?.subframes, self.played, 0),
        }
    }
}

/// What went wrong, by how it is judged.
#[derive(Debug, Default)]
pub struct Failures {
    pub certain: Vec<String>,
    /// Payload in blocks that the BLER counts, so that `--max-bler` can excuse it.
    pub lost_blocks: Vec<String>,
}

impl Failures {
    pub fn of(ending: &Ending, request: &Request) -> Self {
        let Snapshot { tx, rx, .. } = &ending.snapshot;
        let mut failures = Self::default();
        if let Some(tx) = tx {
            failures.add_sending(tx, ending, request);
        }
        let Some(rx) = rx else { return failures };
        let is_empty_input = tx.is_some_and(|tx| tx.subframes == 0);
        if rx.counts.crc_ok == 0 && !is_empty_input {
            let cause = format!("nothing was decoded ({})", rx.state.name());
            failures.certain.push(cause);
        } else if let Some(payload) = &rx.payload {
            let reached = |limit: Option<u64>, count| limit.is_some_and(|limit| count >= limit);
            let was_cut = ending.interrupted
                || reached(request.subframes, rx.counts.air_subframes())
                || reached(request.heard, rx.heard);
            let is_altered = tx.is_some_and(|tx| tx.raw_checksum != payload.raw_checksum);
            match payload.is_bare {
                // The test pattern is nobody's payload.
                true if tx.is_some() && request.sent_framing.is_none() => {}
                // A block that failed every try was sent anew, or the transmitter has failed.
                true if rx.counts.harq.is_some() => {}
                true => match raw_loss(rx) {
                    Some(loss) => failures.lost_blocks.push(loss),
                    None if is_altered && ending.errors.is_empty() => failures.certain.push(
                        "the blocks that arrived differ from those sent: some were repeated, reordered or replaced".into()
                    ),
                    None => {}
                },
                _ if payload.packets == 0 && !was_cut => {
                    failures.certain.push(no_packets(payload).into());
                }
                _ => failures.add_packets(payload, &ending.snapshot, was_cut),
            }
        }
        failures
    }

    fn add_sending(&mut self, tx: &TxFigures, ending: &Ending, request: &Request) {
        let (is_cut_short, bytes) = (tx.input_left && ending.errors.is_empty(), tx.payload_bytes);
        if is_cut_short && bytes == 0 && !ending.interrupted {
            self.certain.push(format!(
                "none of --input was sent, since the run ended in the lead-in of {} {}s; raise --subframes or --duration",
                request.lead_in,
                ending.snapshot.block_name()
            ));
        } else if is_cut_short && ending.interrupted && request.is_input_a_file {
            self.certain.push(format!(
                "the run was stopped after {bytes} bytes, before --input ended"
            ));
        } else if is_cut_short {
            tracing::warn!("the run ended after {bytes} bytes, before --input did");
        }
        if let count @ 1.. = tx.dropped_datagrams {
            self.certain.push(format!(
                "{count} datagrams came faster than the link carries them, and were dropped"
            ));
        }
    }

    fn add_packets(&mut self, payload: &PayloadFigures, snapshot: &Snapshot, was_cut: bool) {
        // Known in a loopback.
        let sent = snapshot.tx.map(|tx| tx.payload_bytes);
        if payload.gaps > 0 {
            let gaps = snapshot.payload_gaps.iter().take(GAPS_SHOWN);
            let gaps: Vec<String> = gaps
                .map(|(offset, bytes)| format!("{bytes} at offset {offset}"))
                .collect();
            let more = if payload.gaps > gaps.len() as u64 {
                ", …"
            } else {
                ""
            };
            let plural = if payload.gaps == 1 { "" } else { "s" };
            self.lost_blocks.push(format!(
                "payload was lost: {} bytes in {} gap{plural} ({}{more})",
                payload.lost_bytes,
                payload.gaps,
                gaps.join(", ")
            ));
        }
        if payload.restarts > 0 {
            self.certain.push(
                "payload may be missing: the sender started again before it had finished".into(),
            );
        }
        let is_all_here = sent == Some(payload.bytes + payload.lost_bytes);
        if !payload.ended && !is_all_here {
            let bytes = payload.bytes;
            let loss = format!(
                "payload was lost: the signal ended after {bytes} bytes, with no end marker"
            );
            match was_cut {
                true => {
                    tracing::warn!("stopped after {bytes} bytes, before the end of the payload")
                }
                // Only a loopback counts the blocks that the receiver never met.
                false if sent.is_some() => self.lost_blocks.push(loss),
                false => self.certain.push(loss),
            }
        } else if payload.ended_early && sent.is_none() {
            tracing::warn!(
                "the sender reached its --subframes or --duration before the end of its input"
            );
        }
    }
}

fn raw_loss(rx: &RxFigures) -> Option<String> {
    let blocks = rx.counts.subframes;
    let lost = blocks.saturating_sub(rx.counts.crc_ok);
    (lost > 0).then(|| format!("payload was lost: {lost} of {blocks} blocks are missing"))
}

fn no_packets(payload: &PayloadFigures) -> &'static str {
    match payload.newer_packets > payload.foreign_blocks {
        true => {
            "the packets are from a newer lowcrest; update this one, or keep the bare blocks with --framing raw"
        }
        false => {
            "the blocks decoded hold no packets; for bare blocks or the test pattern, use --framing raw"
        }
    }
}
