//! A school's portal and a landing service, on one loopback port. README.md lists the settings.

use std::{env, error::Error, net::Ipv4Addr, process::ExitCode};

use axum::{Router, response::Redirect, routing::get};
use bankmobile_sso_web::{
    landing, log, origin::PublicOrigin, pages, portal, samples, schools, server, store::Store,
};
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> ExitCode {
    log::init();
    match serve().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

async fn serve() -> Result<(), Box<dyn Error>> {
    let port = env_var("PORT")?.map_or(Ok(0), |port| port.parse());
    let port: u16 = port.map_err(|_| "PORT must be a number from 0 to 65535")?;
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
        .await
        .map_err(|error| format!("cannot listen on port {port}: {error}"))?;
    let address = format!("http://{}", listener.local_addr()?);
    let origin = PublicOrigin(env_var("PUBLIC_ORIGIN")?.unwrap_or_else(|| address.clone()));
    if origin.has_path() {
        // If the service were served under a path, browsers could not load /landing.js. Without
        // that script, the link and its unused token would stay in the address bar.
        return Err(
            "PUBLIC_ORIGIN has a path, but the pages work only at the root: remove the path".into(),
        );
    }
    let schools = match env_var("SCHOOLS_FILE")? {
        Some(file) => schools::from_file(file.as_ref())
            .map_err(|error| format!("cannot use SCHOOLS_FILE: {error}"))?,
        None => schools::fixed(samples::schools()?),
    };

    let (database_url, redis_url) = (env_var("DATABASE_URL")?, env_var("REDIS_URL")?);
    let store = Store::open(
        database_url.as_deref(),
        redis_url.as_deref(),
        samples::bank_records(),
    )
    .await?;
    let app = Router::new()
        .route("/", get(Redirect::to("/portal")))
        .merge(portal::routes(
            samples::students(&origin.landing_url(), &schools)?,
            origin.is_https(),
        ))
        .merge(landing::routes(schools, store, &origin));

    println!("Open {address}/portal");
    server::run(listener, pages::finish(app)).await
}

/// Reads an environment variable. Returns `None` if it is not set.
fn env_var(name: &str) -> Result<Option<String>, Box<dyn Error>> {
    let value = env::var_os(name).map(|value| value.into_string());
    Ok(value
        .transpose()
        .map_err(|_| format!("{name} is not UTF-8"))?)
}
