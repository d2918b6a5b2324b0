//! Line charts as SVG.

mod axis;
mod draw;

pub use draw::panels_to_svg;

/// One panel. Its legend stands beside it, so that it hides no data.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Chart {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    /// Points that are not positive are then left out.
    pub log_y: bool,
    /// The least and the most y to show; by default, those of the data.
    pub y_range: Option<(f64, f64)>,
    /// If there are any, y = 0, 1, 2… are rows with these names, from the top down.
    pub y_names: Vec<String>,
    pub series: Vec<Series>,
}

/// One curve.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Series {
    pub label: String,
    /// A point that cannot be shown breaks the line.
    pub points: Vec<(f64, f64)>,
    /// The ends of an error bar for each point, or none at all.
    pub errors: Vec<(f64, f64)>,
    pub style: Style,
}

/// How a curve is drawn.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Style {
    /// For many points.
    #[default]
    Line,
    /// A line with a marker on each point.
    Marked,
    /// A marker on each point, and no line.
    Dots,
    /// Dashed and grey, for a curve known in advance. It does not widen the axes.
    Guide,
}

impl Series {
    pub fn new(label: impl Into<String>, points: Vec<(f64, f64)>, style: Style) -> Self {
        Self {
            label: label.into(),
            points,
            errors: Vec::new(),
            style,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Chart {
        fn to_svg(&self) -> String {
            panels_to_svg(std::slice::from_ref(self))
        }
    }

    fn chart(label: &str, points: Vec<(f64, f64)>) -> Chart {
        Chart {
            title: label.into(),
            log_y: true,
            series: vec![Series::new(label, points, Style::Marked)],
            ..Chart::default()
        }
    }

    #[test]
    fn users_text_stays_text() {
        let svg = chart("<script>&\"\u{1}\u{ffff}", vec![(0.0, 1.0)]).to_svg();
        assert_eq!(svg.matches("&lt;script&gt;&amp;&quot;").count(), 2);
        assert!(!svg.contains("<script") && !svg.contains(['\u{1}', '\u{ffff}']));
    }

    #[test]
    fn a_log_axis_has_a_label_for_each_decade() {
        let svg = chart("BER", vec![(0.0, 0.2), (5.0, 3e-4), (9.0, 0.0)]).to_svg();
        for label in ["\n1\n", "\n10⁻¹\n", "\n10⁻⁴\n"] {
            assert!(svg.contains(label), "{label}");
        }
        assert!(!svg.contains("10⁻⁵"));
    }

    #[test]
    fn any_numbers_give_a_finite_picture() {
        let odd = [0.0, -1.0, 1e300, -1e308, 1e-320, f64::NAN, f64::INFINITY];
        for log_y in [false, true] {
            for (x, y) in odd.iter().flat_map(|&x| odd.map(|y| (x, y))) {
                for points in [vec![], vec![(x, y)], vec![(x, y), (y, x), (1.0, 1.0)]] {
                    let svg = Chart {
                        log_y,
                        ..chart("odd", points)
                    }
                    .to_svg();
                    assert!(svg.trim_end().ends_with("</svg>") && !svg.contains("NaN"));
                    assert!(svg.len() < 100_000);
                }
            }
        }
    }
}
