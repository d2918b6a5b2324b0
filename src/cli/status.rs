//! Live figures or a progress bar on standard error, from a thread that a slow terminal may stall.

use std::io::{self, IsTerminal};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::{RecvTimeoutError, Sender, bounded};

use indicatif::{ProgressBar, ProgressStyle};

use super::process::{CLEAR_LINE, tell};
use crate::meter::{Antenna, CcdfLevels, Shares};
use crate::report::text::{figure, percent};
use crate::stream::{RunControl, RxState, Snapshot};

/// Between lines of progress, where standard error is no terminal.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

/// Shows the status until it is dropped.
pub struct StatusLine {
    done: Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl StatusLine {
    pub fn start(monitor: &RunControl) -> Self {
        monitor.watch();
        let (monitor, (done, wait)) = (monitor.clone(), bounded(1));
        let is_terminal = io::stderr().is_terminal();
        let interval = Duration::from_millis(if is_terminal { 250 } else { 1000 });
        let show = move || {
            let (mut bar, mut logged) = (None::<ProgressBar>, Instant::now());
            while wait.recv_timeout(interval) == Err(RecvTimeoutError::Timeout) {
                if let Some((done, total)) = monitor.progress() {
                    bar.get_or_insert_with(|| progress_bar(done, total))
                        .set_position(done);
                    if !is_terminal && logged.elapsed() > LOG_INTERVAL {
                        logged = Instant::now();
                        tell(&format!("{}% done\n", 100 * done / total.max(1)));
                    }
                }
                if bar.is_some() || !monitor.is_streaming() {
                    continue;
                }
                let line = describe(&monitor.snapshot());
                tell(&match is_terminal {
                    // With wrapping off, a narrow terminal cuts the line and can still redraw it.
                    true => format!("{CLEAR_LINE}\x1b[?7l{line}\x1b[?7h"),
                    false => format!("{line}\n"),
                });
            }
            bar.iter().for_each(ProgressBar::finish_and_clear);
            if is_terminal {
                tell(CLEAR_LINE);
            }
        };
        let thread = thread::Builder::new()
            .name("status".into())
            .spawn(show)
            .ok();
        Self { done, thread }
    }
}

impl Drop for StatusLine {
    fn drop(&mut self) {
        let _ = self.done.send(());
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn progress_bar(done: u64, total: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent}%  {elapsed}, about {eta} left");
    let bar = ProgressBar::new(total)
        .with_style(style.expect("the template is valid"))
        .with_position(done);
    bar.reset_eta();
    bar
}

fn describe(snapshot: &Snapshot) -> String {
    let mut parts = vec![format!("{:5.1} s", snapshot.elapsed_s)];
    match (&snapshot.rx, &snapshot.tx) {
        (Some(rx), _) => {
            parts.push(rx.recent_state.name().into());
            if matches!(
                rx.recent_state,
                RxState::Ok | RxState::Intermittent | RxState::LockedCrcFailing
            ) {
                parts.push(format!("BLER {}", percent(rx.counts.bler())));
                parts.push(format!("{} Mb/s", figure(rx.counts.throughput_mbps(), 1)));
                if let Some(harq) = rx.counts.harq {
                    parts.extend(harq.mcs.map(|mcs| format!("MCS {mcs}")));
                    parts.push(format!("{} resent", harq.retransmissions()));
                }
                parts.push(format!("SNR {} dB", figure(rx.recent.snr_db(), 1)));
                parts.push(format!("EVM {}%", figure(rx.recent.evm_percent(), 1)));
            } else {
                let levels: Vec<String> = rx
                    .levels_dbfs()
                    .into_iter()
                    .map(|db| figure(db, 0))
                    .collect();
                parts.push(format!("level {} dBFS", levels.join("/")));
            }
        }
        (None, Some(tx)) => parts.push(format!("sent {}", tx.subframes)),
        (None, None) => {}
    }
    for (label, readings) in [
        ("PAPR", &snapshot.sent),
        ("received PAPR", &snapshot.received),
    ] {
        let Some(shares) = Shares::least(readings.iter().map(|reading| &reading.report)) else {
            continue;
        };
        let levels = |of: fn(&Antenna) -> CcdfLevels| {
            let each = readings.iter().map(|reading| figure(of(reading).0[3], 1));
            each.collect::<Vec<_>>().join("/")
        };
        let whole = levels(|reading| reading.report.sample_ccdf_db);
        let caveat = shares
            .caveat()
            .map(|words| format!(" {words}"))
            .unwrap_or_default();
        let recent = levels(|reading| reading.recent.sample_ccdf_db);
        parts.push(format!("{label} {whole} dB{caveat}, last second {recent}"));
    }
    let overflows = snapshot.rx.and_then(|rx| rx.faults.overflows);
    for (label, count) in [
        ("underruns", snapshot.tx_faults.underruns),
        ("overflows", overflows),
    ] {
        if let Some(count @ 1..) = count {
            parts.push(format!("{label} {count}"));
        }
    }
    parts.join("  ")
}
