//! The user's function, which sends one request, and what we do when it fails.

use super::{
    error::{Cause, Fault, SharedStoreError},
    reply,
    server::Boxed,
};

/// A statement or a command, and its arguments.
type Request<Arguments> = (&'static str, Arguments);
type Erased<A> = dyn Fn(&'static str, A) -> Boxed<'static, Result<String, Cause>> + Send + Sync;

/// The function that sends a request, with its types erased.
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

    /// We cannot read a driver's error, so after one we send `question`, which asks the server what
    /// is wrong. `silence` is the fault if that fails too.
    pub(super) async fn send(
        &self,
        request: Request<Arguments>,
        question: impl FnOnce() -> Request<Arguments>,
        silence: Fault,
    ) -> Result<String, SharedStoreError> {
        let failure = match self.call(request).await {
            Ok(reply) => return Ok(reply),
            Err(Failure::Named(error)) => return Err(error),
            Err(Failure::Unread(failure)) => failure,
        };
        let fault = match self.call(question()).await {
            Ok(answer) => reply::fault(&answer),
            Err(Failure::Named(error)) => return Err(error),
            Err(Failure::Unread(_)) => silence,
        };
        Err(fault.after(failure))
    }

    async fn call(&self, (text, arguments): Request<Arguments>) -> Result<String, Failure> {
        let outcome = (self.0)(text, arguments).await;
        outcome.map_err(|failure| match failure.downcast() {
            Ok(error) => Failure::Named(*error),
            Err(failure) => Failure::Unread(failure),
        })
    }
}

enum Failure {
    /// From [`SharedStoreError::safe_to_show`].
    Named(SharedStoreError),
    Unread(Cause),
}
