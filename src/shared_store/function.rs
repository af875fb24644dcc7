//! Sends requests through the function that the user passed to `SharedReplayStore::postgres` or
//! `redis`. If a request fails, asks the server why.

use super::{
    error::{Cause, ErrorKind, SharedStoreError},
    reply,
    server::BoxFuture,
};

/// A statement or a command, and its arguments.
type Request<Arguments> = (&'static str, Arguments);
type Erased<A> = dyn Fn(&'static str, A) -> BoxFuture<'static, Result<String, Cause>> + Send + Sync;

/// The function that the user passed to `SharedReplayStore::postgres` or `redis`. It is boxed, so
/// that the store needs no type parameters.
pub(super) struct UserFunction<Arguments>(Box<Erased<Arguments>>);

impl<Arguments> UserFunction<Arguments> {
    pub(super) fn new<F, Reply, E>(run: F) -> Self
    where
        F: Fn(&'static str, Arguments) -> Reply + Send + Sync + 'static,
        Reply: Future<Output = Result<String, E>> + Send + 'static,
        E: Into<Cause>,
    {
        Self(Box::new(move |request, arguments| {
            let reply = run(request, arguments);
            Box::pin(async { reply.await.map_err(Into::into) })
        }))
    }

    /// Sends `request`, and returns the reply.
    ///
    /// If `request` fails with a database driver's own error, which we cannot interpret, this sends
    /// `diagnosis` to ask the server what is wrong. If `diagnosis` fails too, the returned error is
    /// of the kind `fallback`.
    pub(super) async fn send(
        &self,
        request: Request<Arguments>,
        diagnosis: impl FnOnce() -> Request<Arguments>,
        fallback: ErrorKind,
    ) -> Result<String, SharedStoreError> {
        let failure = match self.call(request).await {
            Ok(reply) => return Ok(reply),
            Err(Failure::Explained(error)) => return Err(error),
            Err(Failure::Opaque(failure)) => failure,
        };
        let kind = match self.call(diagnosis()).await {
            Ok(answer) => reply::error_kind(&answer),
            Err(Failure::Explained(error)) => return Err(error),
            Err(Failure::Opaque(_)) => fallback,
        };
        Err(kind.caused_by(failure))
    }

    async fn call(&self, (text, arguments): Request<Arguments>) -> Result<String, Failure> {
        let outcome = (self.0)(text, arguments).await;
        outcome.map_err(|failure| match failure.downcast() {
            Ok(error) => Failure::Explained(*error),
            Err(failure) => Failure::Opaque(failure),
        })
    }
}

/// An error from a [`UserFunction`].
enum Failure {
    /// An error from [`SharedStoreError::safe_to_show`], which already states its cause.
    Explained(SharedStoreError),
    /// Any other error. It may quote a student ID, so it is never shown.
    Opaque(Cause),
}
