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

/// Hides this thread's `tracing` events from the user's subscriber until the guard is dropped. The
/// database drivers log from this thread, where a subscriber that blocks or panics would stop the
/// store.
pub(crate) fn mute_current_thread() -> Option<DefaultGuard> {
    // If the program has no subscriber, do not set one for this thread. Once any subscriber has
    // been set, `tracing` stops forwarding this crate's events to the `log` crate.
    let has_no_subscriber = dispatcher::get_default(Dispatch::is::<NoSubscriber>);
    (!has_no_subscriber).then(|| dispatcher::set_default(&Dispatch::none()))
}
