//! Tells apart the sweeps of a table that holds several, and picks one by its frequency.

use super::CurvePoint;
use crate::text;

/// The furthest that a sweep may lie from the carrier, as a share of it.
const FURTHEST: f64 = 0.05;
/// A counter's readings of one frequency differ by less than this share.
const SAME: f64 = 1e-4;
/// Passes over the same inputs whose gains differ by more, in dB, are of different conditions.
const MOST_DISAGREEMENT_DB: f64 = 0.2;
/// Fewer rows in order than this are no sweep.
const SHORTEST_PASS: usize = 3;

/// The frequency in a heading such as `Pout at 2.4 GHz`, in lower case.
pub fn in_heading(heading: &str) -> Option<f64> {
    let end = heading.find("hz")? + 2;
    let before_unit = heading[..end].trim_end_matches(|c: char| c.is_alphabetic() || c == ' ');
    let start = before_unit.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    text::number(&heading[start.len()..end], "Hz").ok()
}

/// A `value` of the column with this `heading`, in Hz. With no unit there, its size tells.
pub fn in_hertz(value: f64, heading: &str) -> f64 {
    let units = [("ghz", 1e9), ("mhz", 1e6), ("khz", 1e3), ("hz", 1.0)];
    let unit = units.into_iter().find(|(unit, _)| heading.contains(unit));
    value
        * match (value, unit) {
            // Its cells carry their own unit.
            (1e6.., Some((_, 1e6..))) => 1.0,
            (_, Some((_, hertz))) => hertz,
            (..100.0, None) => 1e9,
            (..1e5, None) => 1e6,
            _ => 1.0,
        }
}

pub fn is_same(a: f64, b: f64) -> bool {
    (a - b).abs() <= SAME * a.abs()
}

/// Which of several `frequencies` to use for a `carrier`, or `None` if there is only one.
pub fn pick(
    frequencies: impl Iterator<Item = f64>,
    carrier: Option<f64>,
    doubts: &mut Vec<String>,
) -> Result<Option<f64>, String> {
    const SHOWN: usize = 12;
    let mut all: Vec<f64> = frequencies.collect();
    all.sort_by(f64::total_cmp);
    all.dedup_by(|a, b| is_same(*a, *b));
    if all.len() < 2 {
        return Ok(None);
    }
    let mhz = |hertz: &f64| (hertz.round() / 1e6).to_string();
    let distance = |hertz: &f64| carrier.map_or(f64::INFINITY, |own| (hertz / own - 1.0).abs());
    let nearest = all
        .iter()
        .min_by(|a, b| distance(a).total_cmp(&distance(b)));
    let Some(nearest) = nearest.filter(|&nearest| distance(nearest) <= FURTHEST) else {
        let list = Vec::from_iter(all.iter().take(SHOWN).map(mhz)).join(", ");
        let more = if all.len() > SHOWN { ", …" } else { "" };
        return Err(format!(
            "holds sweeps at {list}{more} MHz; give a --frequency within {}% of one",
            100.0 * FURTHEST
        ));
    };
    if distance(nearest) > SAME {
        doubts.push(format!(
            "its nearest sweep is used, at {} MHz",
            mhz(nearest)
        ));
    }
    Ok(Some(*nearest))
}

/// Refuses `points`, in the order of the file, that pass over the same inputs twice with other
/// gains. A finer pass near compression agrees with the first, and is welcome.
pub fn check_one(points: &[CurvePoint]) -> Result<(), String> {
    let [first, second, ..] = points else {
        return Ok(());
    };
    let rises = second.input_db > first.input_db;
    let length = points
        .chunk_by(|a, b| (b.input_db > a.input_db) == rises)
        .next()
        .map_or(0, <[_]>::len);
    let (mut pass, rest) = (points[..length].to_vec(), &points[length..]);
    pass.sort_by(|a, b| a.input_db.total_cmp(&b.input_db));
    let disagrees = |point: &&CurvePoint| {
        let next = pass.partition_point(|own| own.input_db < point.input_db);
        let Some([low, high]) = pass
            .get(next.max(1) - 1..next.max(1) + 1)
            .filter(|_| next > 0)
        else {
            return false;
        };
        let gains = [low, high].map(|own| own.output_db - own.input_db);
        let gain = point.output_db - point.input_db;
        gain < gains[0].min(gains[1]) - MOST_DISAGREEMENT_DB
            || gain > gains[0].max(gains[1]) + MOST_DISAGREEMENT_DB
    };
    match length >= SHORTEST_PASS && rest.iter().filter(disagrees).count() >= SHORTEST_PASS {
        true => Err(format!(
            "{SEVERAL}: its inputs start over after {length} rows; {SPLIT}"
        )),
        false => Ok(()),
    }
}

pub const SEVERAL: &str = "holds several sweeps";
pub const SPLIT: &str = "keep one, or head a column Frequency and give --frequency";
