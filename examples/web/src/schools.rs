//! The schools that the landing service serves, which follow `SCHOOLS_FILE` while it runs.

use std::{path::Path, sync::Arc, thread, time::Duration};

use bankmobile_sso::{
    Schools,
    settings::{Error, LiveSchools, Sources},
};

const RELOAD_EVERY: Duration = Duration::from_secs(2);

/// Gives the set in force. Call it for each request.
pub type CurrentSchools = Arc<dyn Fn() -> Arc<Schools> + Send + Sync>;

pub fn from_file(file: &Path) -> Result<CurrentSchools, Error> {
    let schools = LiveSchools::load(Sources::new(file))?;
    // A pipe can be read only once.
    if file.is_file() {
        let (schools, summary) = (schools.clone(), schools.summary().to_string());
        thread::spawn(move || keep_reloading(&schools, summary));
    }
    Ok(Arc::new(move || schools.current()))
}

pub fn fixed(schools: Schools) -> CurrentSchools {
    let schools = Arc::new(schools);
    Arc::new(move || schools.clone())
}

/// It logs each change and each error once.
fn keep_reloading(schools: &LiveSchools, mut last_summary: String) -> ! {
    let mut last_error = None;
    loop {
        thread::sleep(RELOAD_EVERY);
        let error = schools.reload().err().map(|error| error.to_string());
        if error != last_error {
            match &error {
                Some(error) => tracing::error!("SCHOOLS_FILE: {error}"),
                None => tracing::info!("SCHOOLS_FILE loads without errors again"),
            }
        }
        let summary = schools.summary().to_string();
        if summary != last_summary {
            tracing::info!("the schools have changed:\n{}", summary.trim_end());
        }
        (last_error, last_summary) = (error, summary);
    }
}
