//! The store's own thread and runtime. They keep its time limits for a caller with any executor or
//! none, and see a request to its end even if the caller has gone.

use std::{
    io,
    pin::Pin,
    sync::{Arc, mpsc},
    thread,
    time::Duration,
};

use bankmobile_sso::SharedReplayStore;
use tokio::{
    runtime::{self, Handle},
    sync::oneshot,
    time::sleep,
};

use crate::{
    backend::Backend,
    error::Cause,
    limits,
    log::{self, Log, outage::OutageLog},
    tending::Tender,
};

const LOOK_FOR_CLONES_EVERY: Duration = Duration::from_millis(250);

/// Tells `open` that links work, or why not.
type Opened = oneshot::Sender<Result<(), Cause>>;

/// With nobody waiting for it to be `opened`, the thread keeps trying after a failure.
pub(crate) fn start(url: &str, opened: Option<Opened>) -> Result<SharedReplayStore, Cause> {
    let (handle, work) = spawn().map_err(Cause::NoThread)?;
    let log = Log::start().map_err(Cause::NoThread)?;
    let backend = Backend::new(url, handle.clone(), &log)?;
    let outages = Arc::new(OutageLog::new(log.clone()));
    let store = backend.store(outages.clone()).with_time_limit(move || {
        let _on_our_runtime = handle.enter();
        sleep(limits::CALL)
    });
    let our_clone = store.clone();
    let sent = work.send(Box::pin(async move {
        let tender = Tender::new(&our_clone, log, &outages);
        tokio::select! {
            () = open_and_tend(&backend, tender, opened) => {}
            () = until_unused(&our_clone) => {}
        }
    }));
    sent.map_err(|_| Cause::ThreadStopped)?;
    Ok(store)
}

type Work = Pin<Box<dyn Future<Output = ()> + Send>>;

/// The thread ends with its work, or at once if it is given none. It makes and drops its runtime
/// itself, because dropping one inside a caller's would panic.
fn spawn() -> io::Result<(Handle, oneshot::Sender<Work>)> {
    let (work, given) = oneshot::channel::<Work>();
    let (made, handle) = mpsc::channel();
    let run = move || match runtime::Builder::new_current_thread().enable_all().build() {
        Ok(runtime) => {
            drop(made.send(Ok(runtime.handle().clone())));
            if let Ok(work) = given.blocking_recv() {
                let _muted = log::mute_this_thread();
                runtime.block_on(work);
            }
            // This closes every connection, and does not wait for a lookup of a host's name.
            runtime.shutdown_background();
        }
        Err(error) => drop(made.send(Err(error))),
    };
    thread::Builder::new()
        .name("bankmobile-sso".into())
        .spawn(run)?;
    Ok((handle.recv().map_err(io::Error::other)??, work))
}

async fn open_and_tend(backend: &Backend, mut tender: Tender<'_>, opened: Option<Opened>) {
    if let Some(opened) = opened {
        let opening = async {
            backend.connect().await?;
            tender.until_links_work().await
        };
        let outcome = opening.await;
        let has_failed = outcome.is_err();
        drop(opened.send(outcome.map_err(Cause::from)));
        if has_failed {
            return;
        }
    }
    tender.for_ever().await;
}

async fn until_unused(store: &SharedReplayStore) {
    while !store.is_last_clone() {
        sleep(LOOK_FOR_CLONES_EVERY).await;
    }
}
