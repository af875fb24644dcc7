//! The store's own thread and runtime. They keep its time limits for a caller with any executor or
//! none, and see a request to its end even if the caller has gone.

use std::{sync::Arc, thread, time::Duration};

use bankmobile_sso::{SharedReplayStore, SharedStoreError};
use tokio::{runtime, sync::oneshot, time::sleep};

use crate::{
    error::{Cause, Error},
    log::OutageLog,
    server::{Address, Server},
    tending,
};

const LOOK_FOR_CLONES_EVERY: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Start {
    OnceLinksWork,
    AtOnce,
}

type Opened = oneshot::Sender<Result<SharedReplayStore, Cause>>;

pub(crate) async fn start(address: Address, start: Start) -> Result<SharedReplayStore, Error> {
    let (opened, outcome) = oneshot::channel();
    thread::Builder::new()
        .name("bankmobile-sso".into())
        .spawn(move || run(address, start, opened))
        .map_err(Cause::NoThread)?;
    Ok(outcome.await.map_err(|_| Cause::ThreadStopped)??)
}

fn run(address: Address, start: Start, opened: Opened) {
    match runtime::Builder::new_current_thread().enable_all().build() {
        Ok(runtime) => {
            runtime.block_on(open_and_tend(address, start, opened));
            // This closes every connection, and does not wait for a lookup of a host's name.
            runtime.shutdown_background();
        }
        Err(error) => drop(opened.send(Err(Cause::NoThread(error)))),
    }
}

async fn open_and_tend(address: Address, start: Start, mut opened: Opened) {
    let log = Arc::new(OutageLog::new());
    let opening = async {
        let server = Server::new(address)?;
        let store = server.store(log.clone());
        if start == Start::AtOnce {
            return Ok((store, None));
        }
        server.connect().await?;
        let remembers_from = tending::until_links_work(&store).await?;
        Ok::<_, SharedStoreError>((store, Some(remembers_from)))
    };
    let outcome = tokio::select! {
        outcome = opening => outcome,
        () = opened.closed() => return,
    };
    let (store, remembers_from) = match outcome {
        Ok(open) => open,
        Err(error) => return drop(opened.send(Err(error.into()))),
    };
    drop(opened.send(Ok(store.clone())));
    tokio::select! {
        () = tending::for_ever(&store, remembers_from, &log) => {}
        () = until_unused(&store) => {}
    }
}

async fn until_unused(store: &SharedReplayStore) {
    while !store.is_last_clone() {
        sleep(LOOK_FOR_CLONES_EVERY).await;
    }
}
