//! Writes log lines from a dedicated thread, so that a logger which panics or blocks cannot stop
//! the store.

pub(crate) mod outage;

use std::{
    io,
    panic::{self, AssertUnwindSafe},
    sync::mpsc::{self, SyncSender},
    thread,
};

use tracing::{
    Dispatch,
    dispatcher::{self, DefaultGuard},
    subscriber::NoSubscriber,
};

const MAX_QUEUED_LINES: usize = 100;

/// A closure that logs one line.
type Line = Box<dyn FnOnce() + Send>;

/// A handle to the logging thread. The thread ends when the last clone is dropped.
#[derive(Clone)]
pub(crate) struct Logger(SyncSender<Line>);

impl Logger {
    pub(crate) fn start() -> io::Result<Self> {
        let (sender, lines) = mpsc::sync_channel::<Line>(MAX_QUEUED_LINES);
        let write = || {
            for line in lines {
                drop(panic::catch_unwind(AssertUnwindSafe(line)));
            }
        };
        thread::Builder::new()
            .name("bankmobile-log".into())
            .spawn(write)?;
        Ok(Self(sender))
    }

    /// Queues `line` to run on the logging thread. If the queue is full, the line is dropped.
    pub(crate) fn write(&self, line: impl FnOnce() + Send + 'static) {
        drop(self.0.try_send(Box::new(line)));
    }
}

/// Discards this thread's `tracing` events until the returned guard is dropped.
///
/// The database drivers log on the store's own thread. If the user's `tracing` subscriber blocked
/// or panicked on that thread, the store would stop working.
pub(crate) fn mute_current_thread() -> Option<DefaultGuard> {
    // Muting works by setting a subscriber that discards everything. Skip it if the program has no
    // subscriber, because the program may use the `log` crate instead. Once any subscriber has been
    // set, `tracing` stops forwarding events to `log`, and this crate's log lines would be lost.
    let has_no_subscriber = dispatcher::get_default(Dispatch::is::<NoSubscriber>);
    (!has_no_subscriber).then(|| dispatcher::set_default(&Dispatch::none()))
}
