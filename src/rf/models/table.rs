//! An amplifier from its measured AM/AM and AM/PM table.

mod headings;
mod supply;
mod sweeps;

use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;
use std::sync::Mutex;

use num_complex::Complex64;

use crate::dsp::{from_db, to_db};
use crate::error::{Error, Result};
use crate::rf::{GainCurve, Supply};
use crate::text::excerpt;
use crate::text::table::Rows;
use headings::{COLUMNS, Heading, TableColumns};
use sweeps::{SEVERAL, SPLIT};

const MOST_ROWS: usize = 100_000;
const MOST_COLUMNS: usize = 256;
const LEVEL_LIMIT_DB: f64 = 150.0;

#[derive(Debug, Clone, Copy)]
struct CurvePoint {
    input_db: f64,
    output_db: f64,
    degrees: f64,
}

/// Of several sweeps, it takes the one nearest to the `carrier`, in Hz.
pub fn read(path: &Path, carrier: Option<f64>) -> Result<(GainCurve, Supply)> {
    let mut rows = Rows::open(path)?;
    let refuse = |cause: String| Error::Input(format!("{}: {cause}", path.display()));
    if rows.columns() > MOST_COLUMNS {
        return Err(rows.error(format!("a table may have at most {MOST_COLUMNS} columns")));
    }
    // What follows a cell that is no number is taken for notes, so no column that we use may.
    if rows
        .unread_header()
        .iter()
        .any(|name| headings::is_needed(name))
    {
        let heading = excerpt(&rows.unread_header()[0]);
        return Err(rows.error(format!("has no number under the heading \"{heading}\"")));
    }
    let columns = match TableColumns::of(rows.header(), rows.columns(), carrier) {
        Ok(columns) => columns,
        Err(cause) => {
            // An empty cell in the first row hides its column, which the second row shows.
            rows.next_row()?;
            rows.next_row()?;
            return Err(refuse(cause));
        }
    };
    let (mut sweep, mut doubts) = (read_points(&mut rows, &columns)?, columns.doubts.clone());

    if let Some(column) = columns.find(Heading::Frequency) {
        let hertz = |row: &[f64]| sweeps::in_hertz(row[column], &rows.header()[column]);
        let picked = sweeps::pick(
            sweep.iter().map(|(_, row)| hertz(row)),
            carrier,
            &mut doubts,
        );
        let picked = picked.map_err(refuse)?;
        sweep.retain(|(_, row)| picked.is_none_or(|picked| sweeps::is_same(picked, hertz(row))));
    }
    let mut points: Vec<CurvePoint> = sweep.iter().map(|(point, _)| *point).collect();
    sweeps::check_one(&points).map_err(refuse)?;
    points.sort_by(|a, b| a.input_db.total_cmp(&b.input_db));
    if points.len() < 2 {
        return Err(refuse(format!("needs at least two rows of {COLUMNS}")));
    }
    if let Some([point, _]) = (points.array_windows()).find(|[a, b]| a.input_db == b.input_db) {
        let level = point.input_db;
        return Err(refuse(format!(
            "has two rows for an input of {level} dBFS; if it {SEVERAL}, {SPLIT}"
        )));
    }
    let is_amplitude = |level: f64| (0.0..=2.0).contains(&level);
    if points.iter().all(|point| is_amplitude(point.input_db)) {
        return Err(refuse(format!(
            "its inputs lie between 0 and 2, as amplitudes do; the columns must be {COLUMNS}"
        )));
    }
    let input_heading = columns.input.and_then(|column| rows.header().get(column));
    if points[0].input_db >= 0.0 || input_heading.is_some_and(|name| name.contains("dbm")) {
        let doubt = "its inputs are read as dBFS, but seem to be in another unit; shift them so \
                     that 0 is the transmitter's full scale";
        warn_once(path, doubt);
    }
    if let Some(name) = rows
        .unread_header()
        .iter()
        .find(|name| headings::is_supply(name))
    {
        doubts.push(format!(
            "\"{}\" is not used, since the first row has no number there",
            excerpt(name)
        ));
    }
    let supply = supply::read(rows.header(), &columns, &sweep, &mut doubts);
    if let Some((number, line)) = rows.doubtful_title() {
        let line = excerpt(line);
        doubts.push(format!(
            "line {number} is skipped: \"{line}\" is not a row of numbers"
        ));
    }
    doubts.iter().for_each(|doubt| warn_once(path, doubt));
    Ok((curve(points), Supply::measured(supply)))
}

/// Warns once, though a sweep reads the table for each of its points.
fn warn_once(path: &Path, doubt: &str) {
    static WARNED: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let warning = format!("{}: {doubt}", path.display());
    if WARNED
        .lock()
        .is_ok_and(|mut warned| warned.insert(warning.clone()))
    {
        tracing::warn!("{warning}");
    }
}

/// Each point, with the row that gave it.
fn read_points(
    rows: &mut Rows<impl Read>,
    columns: &TableColumns,
) -> Result<Vec<(CurvePoint, Vec<f64>)>> {
    let mut points = Vec::new();
    while let Some(row) = rows.next_row()? {
        let row = row.to_vec();
        let [input_db, output_db, degrees] = columns.read(&row);
        let is_level = |db: f64| db.abs() <= LEVEL_LIMIT_DB;
        if !(is_level(input_db) && is_level(output_db) && degrees.is_finite()) {
            let limits = format!("levels must lie within ±{LEVEL_LIMIT_DB} dB");
            return Err(rows.error(format!("{limits}, and the phase must be a number")));
        }
        if points.len() == MOST_ROWS {
            return Err(rows.error(format!("a table may have at most {MOST_ROWS} rows")));
        }
        points.push((
            CurvePoint {
                input_db,
                output_db,
                degrees,
            },
            row,
        ));
    }
    if rows.cut_short() {
        return Err(rows.error("the last row is cut short"));
    }
    Ok(points)
}

/// Joins sorted points by straight lines in dB. Below them the amplifier is linear, and above
/// them its output stays as it is.
fn curve(mut points: Vec<CurvePoint>) -> GainCurve {
    let first = points[0];
    let mut last_degrees = first.degrees;
    for point in &mut points {
        last_degrees += (point.degrees - last_degrees + 180.0).rem_euclid(360.0) - 180.0;
        point.degrees = last_degrees - first.degrees;
        point.output_db -= first.output_db - first.input_db;
    }
    let most_db = points.iter().fold(f64::MIN, |a, b| a.max(b.output_db));
    GainCurve::new(from_db(most_db), |power| {
        let input_db = to_db(power).max(first.input_db);
        let next = points.partition_point(|point| point.input_db <= input_db);
        let next = next.min(points.len() - 1);
        let (low, high) = (points[next - 1], points[next]);
        let along = ((input_db - low.input_db) / (high.input_db - low.input_db)).min(1.0);
        let output_db = low.output_db + along * (high.output_db - low.output_db);
        let degrees = low.degrees + along * (high.degrees - low.degrees);
        Complex64::from_polar(from_db(output_db - input_db).sqrt(), degrees.to_radians())
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::Sample;

    fn table_at(text: &str, carrier: Option<f64>) -> Result<(GainCurve, Supply)> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        read(file.path(), carrier)
    }

    fn table(text: &str) -> Result<GainCurve> {
        Ok(table_at(text, None)?.0)
    }

    #[test]
    fn the_carrier_picks_one_of_several_sweeps() {
        // Each saturates 2 dB lower than the one before.
        let rows = |row: &dyn Fn(i32, i32, i32) -> String| {
            let sweep = |n: i32| {
                [(-30, 0), (-20, 10), (-15, 13 - n), (-10, 16 - 2 * n)]
                    .map(|(pin, pout)| row(n, pin, pout))
            };
            [sweep(0).concat(), sweep(1).concat()].concat()
        };
        for text in [
            "Freq (GHz),Pin,Pout\n".to_owned()
                + &rows(&|n, pin, pout| format!("{},{pin},{pout}\n", 2 + n)),
            "Pin,Pout,frequency\n".to_owned()
                + &rows(&|n, pin, pout| format!("{pin},{pout},{}000\n", 2 + n)),
            "Freq (MHz),Pin,Pout\n".to_owned()
                + &rows(&|n, pin, pout| format!("{} GHz,{pin},{pout}\n", 2 + n)),
            "Pin,Pout 2 GHz,Pout @3000MHz\n-30,0,0\n-20,10,10\n-10,16,14\n".to_owned(),
        ] {
            for (carrier, saturation) in [(2e9, -14.0), (3.1e9, -16.0)] {
                let (curve, _) = table_at(&text, Some(carrier)).unwrap();
                assert!(
                    (to_db(curve.saturation_power()) - saturation).abs() < 1e-9,
                    "{text}"
                );
            }
            for carrier in [None, Some(2.5e9)] {
                let message = table_at(&text, carrier).unwrap_err().to_string();
                assert!(message.contains("at 2000, 3000 MHz"), "{message}");
            }
        }
        let first = "-30,0\n-25,5\n-20,10\n-15,15\n-10,19\n";
        let message = table(&format!("{first}-29,0\n-24,5\n-19,10\n"))
            .unwrap_err()
            .to_string();
        assert!(message.contains("start over after 5 rows"), "{message}");
        assert!(table(&format!("{first}-14,15.9\n-13,16.8\n-12,17.6\n")).is_ok());
    }

    #[test]
    fn every_measure_of_the_supply_gives_the_same_watts() {
        // 1 W out for 0.1 W in, from 2 W.
        for (headings, low, high) in [
            ("PAE (%)", "9", "45"),
            ("PAE", "9%", "45%"),
            ("Drain efficiency", "0.1", "0.5"),
            ("Pdc (mW)", "1000", "2000"),
            ("Idd (mA),Supply voltage (V)", "200,5", "400,5"),
        ] {
            let text = format!("Pin (dBm),Pout (dBm),{headings}\n10,20,{low}\n20,30,{high}\n");
            let Supply::Measured(rows) = table_at(&text, None).unwrap().1 else {
                panic!("{headings}");
            };
            let watts = [
                rows[0].supply_watts,
                rows[1].supply_watts,
                rows[1].output_watts,
            ];
            assert_eq!(
                watts.map(|watts| watts as f32),
                [1.0, 2.0, 1.0],
                "{headings}"
            );
        }
        let (_, supply) = table_at("in,out,Id\n-20,20,1\n-10,30,2\n", None).unwrap();
        assert_eq!(supply, Supply::ClassB);
    }

    #[test]
    fn rows_are_joined_with_the_small_signal_gain_taken_out() {
        for text in [
            "in,out,phase\n-30,0,175\n-20,10,175\n-10,16,-165\n",
            "\u{feff}Bench 3\r\nPhase;Pout;Pin\r\n-165,0;16;-10\r\n175;0;-30\r\n\r\n175;10;-20",
            "Pin (dBFS),Gain (dB),Phase (deg)\n-30,30,175\n-20,30,175\n-10,26,-165\n",
            "Output phase [rad],Gain in dB,Power in\n0,30,-30\n0,30,-20\n0.349066,26,-10\n",
            "PAE (%),Gain,AM/PM,P_out in dB\n1,30,0,0\n9,30,0,10\n40,26,20,16\n",
            "Pin,Pout,Gain,Id (A),note,Phase\n-30,0,30,1,7,0\n-20,10,30,1,7,0\n-10,16,26,2,7,20\n",
            "Gain,Phase,Pin\ndB,rad,dBFS\n30,0,-30\n30,0,-20\n26,0.349066,-10\n",
            "level,gain,shift\n-30,30,0\n-20,30,0\n-10,26,20\n",
            "a,b,c\n-30,0,0\n-20,10,0\n-10,16,20\n",
        ] {
            let curve = table(text).unwrap();
            assert!((to_db(curve.saturation_power()) + 14.0).abs() < 1e-9);
            for (input, output, degrees) in [
                (-70.0, -70.0, 0.0),
                (-25.0, -25.0, 0.0),
                (-15.0, -17.0, 10.0),
                (6.0, -14.0, 20.0),
            ] {
                let mut y = [Sample::from(from_db(input).sqrt() as f32)];
                curve.apply(&mut y);
                assert!((to_db(y[0].norm_sqr().into()) - output).abs() < 1e-3);
                assert!((y[0].arg().to_degrees() - degrees).abs() < 1e-2);
            }
        }
    }

    #[test]
    fn only_a_guess_at_a_heading_is_warned_of() {
        let doubts = |header: &[&str], width| {
            let header: Vec<String> = header.iter().map(|name| name.to_string()).collect();
            TableColumns::of(&header, width, None)
                .unwrap()
                .doubts
                .concat()
        };
        assert_eq!(doubts(&[], 3) + &doubts(&["pin", "gain", "pae"], 3), "");
        assert!(doubts(&["a", "b"], 2).contains("\"a\" is read as the input in dBFS, \"b\" is"));
        assert!(doubts(&["in", "out", "x"], 3).contains("\"x\" is read as the phase in degrees"));
    }

    proptest::proptest! {
        #![proptest_config(crate::testing::property_config(100))]

        #[test]
        fn any_bytes_give_a_curve_or_an_error(
            bytes in crate::testing::damaged(b"Pin,Gain (dB),Phase (rad)\n-20,20,0\n-9,18.5,0.1\n".to_vec())
        ) {
            if let Ok(curve) = table(&String::from_utf8_lossy(&bytes)) {
                assert!(curve.saturation_power().is_finite());
            }
        }
    }

    #[test]
    fn unusable_tables_are_refused() {
        for (text, words) in [
            ("-10,-10\n", "at least two rows"),
            ("1\n2\n", "has 1 columns"),
            ("-10,-10\n-10,-9\n", "two rows for an input of -10"),
            ("-10,-10\n0,nan\n", "line 2"),
            ("0,0\n0.5,0.45\n1,0.6\n", "as amplitudes do"),
            (
                "in,out,phase\n,-10.5,0\n-20,0,0.5\n",
                "line 3: has a value in a column",
            ),
            (
                "in,out,phase\n-20,0,n/a\n-10,9,5\n",
                "line 2: has no number under the heading \"phase\"",
            ),
            ("in,gain (V/V)\n-10,10\n0,9\n", "not in dB"),
            ("in,phase\n-10,0\n0,9\n", "no column for the output"),
            ("a,b,c,d\n-10,0,1,2\n0,9,1,2\n", "has 4 columns"),
            ("-10,-10\n0,4000\n", "±150 dB"),
        ] {
            let message = table(text).unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
    }
}
