//! Starts the store's own thread and tokio runtime.
//!
//! All of the store's I/O and timers run on this runtime. Timeouts therefore work even if the
//! caller does not use tokio. A request also ends cleanly if the caller drops its future.

use std::{
    sync::{Arc, mpsc},
    thread,
    time::Duration,
};

use bankmobile_sso::SharedReplayStore;
use tokio::{runtime, sync::oneshot, time::sleep};

use crate::{
    backend::Backend,
    error::ErrorKind,
    log::{self, Logger, outage::OutageLog},
    maintenance::MaintenanceTask,
    timeouts,
};

const CLONE_POLL_INTERVAL: Duration = Duration::from_millis(250);

/// The channel on which the background thread sends `start` the new store, or an error.
type StoreSender = mpsc::Sender<Result<SharedReplayStore, ErrorKind>>;
/// Tells `open` that the store is ready, or why it could not be opened.
type OpenSender = oneshot::Sender<Result<(), ErrorKind>>;

/// Starts the thread, and waits for it to build the store.
///
/// - `open` passes `Some` as `opened`. The thread reports the result of its first attempt to
///   connect on that channel, and exits if the attempt failed.
/// - `open_lazy` passes `None`. The thread keeps trying to connect.
pub(crate) fn start(url: &str, opened: Option<OpenSender>) -> Result<SharedReplayStore, ErrorKind> {
    let url = url.to_owned();
    let (built, receiver) = mpsc::channel();
    thread::Builder::new()
        .name("bankmobile-sso".into())
        .spawn(move || {
            if let Err(error) = run(&url, &built, opened) {
                drop(built.send(Err(error)));
            }
        })
        .map_err(ErrorKind::SpawnThread)?;
    receiver.recv().map_err(|_| ErrorKind::ThreadStopped)?
}

/// The body of the thread: builds the store, sends a clone to `built`, and then maintains the
/// store. Returns an error only if the store cannot be built.
///
/// The thread creates and drops the runtime itself, because dropping a runtime inside the caller's
/// async code would panic.
fn run(url: &str, built: &StoreSender, opened: Option<OpenSender>) -> Result<(), ErrorKind> {
    let runtime = runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.map_err(ErrorKind::SpawnThread)?;
    let handle = runtime.handle().clone();
    let log = Logger::start().map_err(ErrorKind::SpawnThread)?;
    let backend = Backend::new(url, handle.clone(), &log)?;
    let outages = Arc::new(OutageLog::new(log.clone()));
    let store = backend.store(outages.clone()).with_time_limit(move || {
        let _runtime_guard = handle.enter();
        sleep(timeouts::CALL)
    });
    drop(built.send(Ok(store.clone())));

    let muted = log::mute_current_thread();
    runtime.block_on(async move {
        let task = MaintenanceTask::new(&store, log, &outages);
        tokio::select! {
            () = open_and_maintain(&backend, task, opened) => {}
            () = wait_until_unused(&store) => {}
        }
    });
    drop(muted);
    // Close every connection, without waiting for a DNS lookup that is still running.
    runtime.shutdown_background();
    Ok(())
}

async fn open_and_maintain(
    backend: &Backend,
    mut task: MaintenanceTask<'_>,
    opened: Option<OpenSender>,
) {
    if let Some(opened) = opened {
        let opening = async {
            backend.connect().await?;
            task.wait_until_ready().await
        };
        let outcome = opening.await;
        let has_failed = outcome.is_err();
        drop(opened.send(outcome.map_err(ErrorKind::from)));
        if has_failed {
            return;
        }
    }
    task.run().await;
}

/// Returns once the user's program has dropped all its clones of the store.
async fn wait_until_unused(store: &SharedReplayStore) {
    while !store.is_last_clone() {
        sleep(CLONE_POLL_INTERVAL).await;
    }
}
