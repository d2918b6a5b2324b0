//! Figures and tables as text.

use std::fmt;
use std::iter::once;

/// A figure for a text report, or a dash if it was not measured.
pub fn figure(value: Option<f64>, decimals: usize) -> String {
    match value.filter(|value| value.is_finite()) {
        // What rounds to zero loses its sign.
        Some(value) if value.abs() * 10f64.powi(decimals as i32) <= 0.5 => {
            format!("{:.decimals$}", 0.0)
        }
        Some(value) => format!("{value:.decimals$}"),
        None => "-".into(),
    }
}

/// Lines up cells under their headings: the first column to the left, the others to the right.
#[derive(Default)]
pub struct Table(Vec<Vec<String>>);

/// A row's name, its decimals and its figure.
pub type FigureRow<T> = (&'static str, usize, fn(&T) -> Option<f64>);

impl Table {
    pub fn with_header(corner: &str, headings: impl IntoIterator<Item: ToString>) -> Self {
        let mut table = Self::default();
        table.row(corner, headings);
        table
    }

    pub fn row(&mut self, name: &str, cells: impl IntoIterator<Item: ToString>) {
        let cells = cells.into_iter().map(|cell| cell.to_string());
        self.0.push(once(name.into()).chain(cells).collect());
    }

    /// Adds a row, unless it has no figure at all.
    pub fn measured(
        &mut self,
        name: &str,
        decimals: usize,
        values: impl Iterator<Item = Option<f64>>,
    ) {
        let values: Vec<_> = values.collect();
        if values.iter().any(Option::is_some) {
            self.row(name, values.into_iter().map(|own| figure(own, decimals)));
        }
    }

    /// Adds those of the `rows` that have a figure in some of the `columns`.
    pub fn figures<T>(&mut self, rows: &[FigureRow<T>], columns: &[T]) {
        for (name, decimals, value) in rows {
            self.measured(name, *decimals, columns.iter().map(value));
        }
    }

    /// Adds a column on the right.
    pub fn column(&mut self, heading: &str, cells: impl IntoIterator<Item = String>) {
        for (row, cell) in once(heading.into()).chain(cells).enumerate() {
            self.0.resize(self.0.len().max(row + 1), Vec::new());
            self.0[row].push(cell);
        }
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let width = |column: usize| {
            let cells = self.0.iter().filter_map(|row| row.get(column));
            cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
        };
        for row in &self.0 {
            let cells = row.iter().enumerate().map(|(column, cell)| match column {
                0 => format!("{cell:<0$}", width(column)),
                _ => format!("  {cell:>0$}", width(column)),
            });
            writeln!(f, "{}", cells.collect::<String>().trim_end_matches(' '))?;
        }
        Ok(())
    }
}

/// Figures side by side, such as one for each antenna.
pub fn each(
    values: impl IntoIterator<Item = Option<f64>>,
    decimals: usize,
    between: &str,
) -> String {
    let figures = values.into_iter().map(|value| figure(value, decimals));
    figures.collect::<Vec<_>>().join(between)
}

/// A ratio as a percentage, with the digits that a small one needs.
pub fn percent(ratio: Option<f64>) -> String {
    let decimals = match ratio {
        Some(0.0 | 1.0) => 0,
        Some(..1e-4) => 4,
        _ => 2,
    };
    format!("{}%", figure(ratio.map(|ratio| 100.0 * ratio), decimals))
}
