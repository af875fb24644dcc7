use bankmobile_sso::{Issuer, Schools};
use config::{Config, Environment, File, FileFormat, Value};
use serde::de::DeserializeOwned;
use std::{collections::HashMap, error::Error, fs, path::Path};

type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;

/// Where the settings come from. Each source overrides the ones above it.
struct Sources<'a> {
    file: &'a Path,
    key_folder: &'a Path,
    /// In a service, `Environment::default()`.
    variables: Environment,
}

/// For a verifier.
fn load_schools(sources: Sources<'_>) -> Outcome<Schools> {
    let schools: Schools = load(sources, "schools")?;
    if schools.is_empty() {
        return Err("the settings have no school".into());
    }
    Ok(schools)
}

/// For a school.
fn load_issuer(sources: Sources<'_>) -> Outcome<Issuer> {
    load(sources, "issuer")
}

fn load<T: DeserializeOwned>(sources: Sources<'_>, table: &str) -> Outcome<T> {
    let text = read(sources.file)?;
    // The parser's own error may quote a key, so it is dropped.
    let mut tables: HashMap<String, Value> = Config::builder()
        .add_source(File::from_str(&text, FileFormat::Toml))
        .add_source(key_files(sources.key_folder)?)
        .add_source(sources.variables.prefix("SSO").separator("__"))
        .build()
        .and_then(Config::try_deserialize)
        .map_err(|_| "the settings file or an SSO__ variable is malformed")?;

    // A misspelled table must not be ignored, and its name may be a key.
    if tables.keys().any(|name| name != table) {
        return Err(format!("a setting is outside the table {table}").into());
    }
    let value = tables.remove(table).ok_or("the settings are empty")?;
    // From here on the messages are bankmobile-sso's, which quote no key.
    Ok(value.try_deserialize()?)
}

/// Each file holds one setting and is named after it, as `schools.east.key`.
fn key_files(folder: &Path) -> Outcome<Config> {
    let mut settings = Config::builder();
    for entry in fs::read_dir(folder).map_err(|e| format!("key folder: {e}"))? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        // Kubernetes keeps hidden folders of its own beside the files.
        if !name.starts_with('.') {
            settings = settings
                .set_override(name, read(&entry.path())?)
                .map_err(|_| "a key file is not named after a setting")?;
        }
    }
    Ok(settings.build()?)
}

fn read(path: &Path) -> Outcome<String> {
    fs::read_to_string(path).map_err(|e| format!("{}: {e}", path.display()).into())
}
