//! The schools that the landing service accepts: a fixed set, or one reloaded from `SCHOOLS_FILE`.

use std::{path::Path, sync::Arc, thread, time::Duration};

use bankmobile_sso::{
    Schools,
    settings::{Error, LiveSchools, Sources},
};

const RELOAD_INTERVAL: Duration = Duration::from_secs(2);

/// A function that returns the current schools. Call it for each request, and do not cache the
/// result. After a reload changes a school's settings, a cached copy would refuse all of that
/// school's links as case 7 (service unavailable).
pub type CurrentSchools = Arc<dyn Fn() -> Arc<Schools> + Send + Sync>;

/// Loads the schools from `file`, and starts a thread that reloads them.
pub fn from_file(file: &Path) -> Result<CurrentSchools, Error> {
    let schools = LiveSchools::load(Sources::new(file))?;
    // Reload only a regular file, because a pipe can be read only once.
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

/// Reloads the schools in an endless loop. Logs each change or error once, not on every reload.
fn keep_reloading(schools: &LiveSchools, mut last_summary: String) -> ! {
    let mut last_error = None;
    loop {
        thread::sleep(RELOAD_INTERVAL);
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
