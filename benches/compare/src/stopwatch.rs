//! Runs criterion and reads its result back, so that one table can set results side by side.

use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use criterion::{Bencher, Criterion};

pub struct Stopwatch {
    criterion: Criterion,
    folder: PathBuf,
}

impl Stopwatch {
    pub fn new(scratch: &str) -> Self {
        let folder = Path::new(scratch).join("criterion");
        // Otherwise criterion reports changes against an earlier run, which is not the comparison.
        let _ = fs::remove_dir_all(&folder);
        let criterion = Criterion::default()
            .output_directory(&folder)
            .warm_up_time(Duration::from_secs(1))
            .measurement_time(Duration::from_secs(3));
        Self { criterion, folder }
    }

    /// The median nanoseconds for one call of `operation`, dropping its result included.
    pub fn time<T>(&mut self, name: &str, mut operation: impl FnMut() -> T) -> f64 {
        self.time_with(name, |bencher| bencher.iter(&mut operation))
    }

    /// `name` must do as a folder's name.
    pub fn time_with(&mut self, name: &str, bench: impl FnMut(&mut Bencher<'_>)) -> f64 {
        self.criterion.bench_function(name, bench);
        let estimates = fs::read(self.folder.join(name).join("new/estimates.json")).unwrap();
        let estimates: serde_json::Value = serde_json::from_slice(&estimates).unwrap();
        estimates["median"]["point_estimate"].as_f64().unwrap()
    }
}
