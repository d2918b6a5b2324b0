//! JUnit's XML, in the form that Jenkins, GitLab and GitHub's actions read.

use super::{cases, printable};
use crate::report::{Report, text};

pub fn junit(report: &Report) -> String {
    let (cases, suite) = (cases(report), format!("lowcrest {}", report.command));
    let failures = cases.iter().filter(|case| !case.pass).count();
    let totals = format!(
        r#"name="{suite}" tests="{}" failures="{failures}" errors="0" time="{:.3}""#,
        cases.len(),
        report.timing.wall_s
    );
    let mut xml = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {totals}>\n  <testsuite {totals}>\n"
    );
    for case in cases {
        let name = match case.point.as_str() {
            "" => escaped(&case.name),
            point => escaped(&format!("{} [{point}]", case.name)),
        };
        let verdict = escaped(&case.verdict);
        let body = match case.pass {
            true => format!("<system-out>{verdict}</system-out>"),
            false => format!(r#"<failure message="{verdict}">{verdict}</failure>"#),
        };
        xml += &format!(
            "    <testcase classname=\"lowcrest.{}\" name=\"{name}\">{body}</testcase>\n",
            report.command
        );
    }
    let findings = escaped(&text::findings(report));
    xml + &format!("    <system-out>{findings}</system-out>\n  </testsuite>\n</testsuites>\n")
}

/// Text for an element or a quoted attribute.
fn escaped(text: &str) -> String {
    let entities = [
        ('&', "&amp;"),
        ('<', "&lt;"),
        ('>', "&gt;"),
        ('"', "&quot;"),
    ];
    (entities.into_iter()).fold(printable(text), |text, (mark, entity)| {
        text.replace(mark, entity)
    })
}
