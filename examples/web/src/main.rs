//! A school's portal and a landing service, on one loopback port. README.md lists the settings.

use std::{env, error::Error, net::Ipv4Addr, process::ExitCode};

use axum::{Router, response::Redirect, routing::get};
use bankmobile_sso_web::{
    landing, log, origin::PublicOrigin, pages, portal, samples, schools, server, store::Store,
};
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> ExitCode {
    log::start();
    match serve().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

async fn serve() -> Result<(), Box<dyn Error>> {
    let port = setting("PORT")?.map_or(Ok(0), |port| port.parse());
    let port: u16 = port.map_err(|_| "PORT must be a number from 0 to 65535")?;
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
        .await
        .map_err(|error| format!("cannot listen on port {port}: {error}"))?;
    let address = format!("http://{}", listener.local_addr()?);
    let origin = PublicOrigin(setting("PUBLIC_ORIGIN")?.unwrap_or_else(|| address.clone()));
    if origin.has_path() {
        // The script would not load, and live tokens would stay in the address bar.
        return Err(
            "PUBLIC_ORIGIN has a path, but the pages are served from the root: remove it".into(),
        );
    }
    let schools = match setting("SCHOOLS_FILE")? {
        Some(file) => schools::from_file(file.as_ref())
            .map_err(|error| format!("cannot use SCHOOLS_FILE: {error}"))?,
        None => schools::fixed(samples::schools()?),
    };

    let (database_url, redis_url) = (setting("DATABASE_URL")?, setting("REDIS_URL")?);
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

fn setting(name: &str) -> Result<Option<String>, Box<dyn Error>> {
    let value = env::var_os(name).map(|value| value.into_string());
    Ok(value
        .transpose()
        .map_err(|_| format!("{name} is not UTF-8"))?)
}
