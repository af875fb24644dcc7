//! Starts the store's own thread and tokio runtime.
//!
//! All I/O and timers run there. So the timeouts work whichever executor the caller uses, and a
//! request ends cleanly even if the caller drops its future.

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
    error::ErrorKind,
    log::{self, Logger, outage::OutageLog},
    maintenance::MaintenanceTask,
    timeouts,
};

const CLONE_POLL_INTERVAL: Duration = Duration::from_millis(250);

/// Tells `open` that the store is ready, or why it could not be opened.
type OpenSender = oneshot::Sender<Result<(), ErrorKind>>;

/// Builds the store, and starts the thread that maintains it.
///
/// `open` passes a sender in `opened`. The thread reports the result of its first attempt to
/// connect there, and stops if that attempt failed. `open_lazy` passes `None`, and the thread keeps
/// trying.
pub(crate) fn start(url: &str, opened: Option<OpenSender>) -> Result<SharedReplayStore, ErrorKind> {
    let (handle, work) = spawn().map_err(ErrorKind::SpawnThread)?;
    let log = Logger::start().map_err(ErrorKind::SpawnThread)?;
    let backend = Backend::new(url, handle.clone(), &log)?;
    let outages = Arc::new(OutageLog::new(log.clone()));
    let store = backend.store(outages.clone()).with_time_limit(move || {
        let _runtime_guard = handle.enter();
        sleep(timeouts::CALL)
    });
    let thread_store = store.clone();
    let sent = work.send(Box::pin(async move {
        let task = MaintenanceTask::new(&thread_store, log, &outages);
        tokio::select! {
            () = open_and_maintain(&backend, task, opened) => {}
            () = wait_until_unused(&thread_store) => {}
        }
    }));
    sent.map_err(|_| ErrorKind::ThreadStopped)?;
    Ok(store)
}

/// The future that the thread runs.
type Work = Pin<Box<dyn Future<Output = ()> + Send>>;

/// Spawns the thread. Returns a handle to its runtime, and a sender for the future to run.
///
/// The thread ends when that future does, or as soon as the sender is dropped unused. The thread
/// creates and drops the runtime itself, because dropping a runtime inside the caller's async code
/// would panic.
fn spawn() -> io::Result<(Handle, oneshot::Sender<Work>)> {
    let (work, work_receiver) = oneshot::channel::<Work>();
    let (handle_sender, handle) = mpsc::channel();
    let run = move || match runtime::Builder::new_current_thread().enable_all().build() {
        Ok(runtime) => {
            drop(handle_sender.send(Ok(runtime.handle().clone())));
            if let Ok(work) = work_receiver.blocking_recv() {
                let _muted = log::mute_current_thread();
                runtime.block_on(work);
            }
            // Close every connection, without waiting for a DNS lookup that is still running.
            runtime.shutdown_background();
        }
        Err(error) => drop(handle_sender.send(Err(error))),
    };
    thread::Builder::new()
        .name("bankmobile-sso".into())
        .spawn(run)?;
    Ok((handle.recv().map_err(io::Error::other)??, work))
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
