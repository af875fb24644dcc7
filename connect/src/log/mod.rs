//! The user's logger may panic or block, so it is called from a thread that does nothing else.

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

type Line = Box<dyn FnOnce() + Send>;

/// Its thread ends with the last clone.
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

    /// `line` calls the logger. It is lost if too many are waiting.
    pub(crate) fn write(&self, line: impl FnOnce() + Send + 'static) {
        drop(self.0.try_send(Box::new(line)));
    }
}

/// Keeps the drivers' own lines on this thread from the user's subscriber.
pub(crate) fn mute_current_thread() -> Option<DefaultGuard> {
    // Setting one in a program that has none would stop `tracing` from falling back on `log`.
    let has_no_subscriber = dispatcher::get_default(Dispatch::is::<NoSubscriber>);
    (!has_no_subscriber).then(|| dispatcher::set_default(&Dispatch::none()))
}
