//! Adds a peak-reduction method, and compares it with the built-in ones.

use lowcrest::{Channel, Crest, Job, Result, Sample, Settings, Stage, UserStage};

/// A soft limiter: it bends every amplitude towards this one, and never reaches it.
struct Compander(f32);

impl Stage for Compander {
    fn process(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        for sample in antennas.iter_mut().flatten() {
            *sample /= (1.0 + (sample.norm() / self.0).powi(10)).powf(0.1);
        }
        Ok(())
    }
}

fn main() -> Result<()> {
    let link = Settings::default()
        .bandwidth(1.4)?
        .scheme("siso")?
        .mcs(12)?
        .subframes(40)?;
    let link = link.sample_rate(7.68e6)?.taper(8)?.pa("rapp:p=3")?;
    // The mean amplitude is 0.25, so this is 5 dB over it.
    let compander = UserStage::new("compander", |_| Compander(0.45));
    let methods = [
        ("none", link.clone()),
        ("paper", link.clone().cf(Crest::Paper)?),
        ("tuned", link.clone().cf(Crest::Tuned)?),
        ("compander", link.on_samples([Some(compander)])?),
    ];
    println!("method     PAPR dB  back-off dB  BLER");
    for (name, settings) in methods {
        let peaks = Job::new(
            "papr",
            &settings.clone().find_backoff(true)?.min_aclr(30.0)?,
        )?
        .run()?
        .figures();
        let errors = Job::new("sim", &settings.channel(Channel::Awgn)?.snr(0.8)?)?
            .run()?
            .figures();
        let figures = [
            peaks.antennas[0].ccdf_db(4),
            peaks.required_backoff_db,
            errors.points[0].bler,
        ];
        let [papr, backoff, bler] = figures.map(|figure| figure.expect("it was measured"));
        println!("{name:<9} {papr:8.2} {backoff:12.2} {bler:5.2}");
    }
    Ok(())
}
