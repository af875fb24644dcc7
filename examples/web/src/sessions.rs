//! Sessions: a random ID in a cookie that scripts cannot read.

use std::{
    collections::{BTreeSet, HashMap, VecDeque},
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use axum::http::{
    HeaderMap, HeaderName,
    header::{COOKIE, SET_COOKIE},
};
use cookie::{Cookie, SameSite};

pub const LIFETIME: Duration = Duration::from_secs(15 * 60);
/// The maximum number of session IDs to read from one request, because each costs a store lookup.
/// An ordinary browser never sends this many cookies with the same name.
const MAX_IDS: usize = 8;

pub type SetCookie = [(HeaderName, String); 1];

pub fn new_id() -> Result<String, getrandom::Error> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes)?;
    Ok(hex::encode(bytes))
}

pub struct SessionCookie {
    pub name: &'static str,
    pub path: &'static str,
    pub https: bool,
}

impl SessionCookie {
    /// Returns the session IDs from the request's session cookies. There can be several, because
    /// another page on this host, or on a parent domain, can set a cookie with the same name.
    ///
    /// This parses the `Cookie` header as bytes, because other cookies may contain non-ASCII bytes.
    /// axum-extra's `CookieJar` would ignore such a header entirely, including the session cookie.
    pub fn ids<'h>(&self, headers: &'h HeaderMap) -> BTreeSet<&'h str> {
        let lines = headers.get_all(COOKIE).iter();
        lines
            .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'))
            .filter_map(|pair| str::from_utf8(pair).ok()?.trim_ascii().split_once('='))
            .filter(|&(name, id)| name == self.name && is_session_id(id))
            .map(|(_, id)| id)
            .take(MAX_IDS)
            .collect()
    }

    pub fn set(&self, id: String) -> SetCookie {
        [(SET_COOKIE, self.build(id).to_string())]
    }

    /// Returns the header that removes the session cookie, or `None` if the request had no such
    /// cookie. Another tab may have signed on since a request without the cookie was sent, and the
    /// header would then remove that tab's new cookie.
    pub fn clear(&self, headers: &HeaderMap) -> Option<SetCookie> {
        if self.ids(headers).is_empty() {
            return None;
        }
        let mut cookie = self.build(String::new());
        cookie.make_removal();
        Some([(SET_COOKIE, cookie.to_string())])
    }

    fn build(&self, id: String) -> Cookie<'static> {
        let cookie = Cookie::build((self.name, id)).path(self.path);
        cookie
            .http_only(true)
            .secure(self.https)
            .same_site(SameSite::Lax)
            .build()
    }
}

fn is_session_id(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// Takes a browser's unexpired sessions, and returns the session if there is exactly one.
///
/// A browser has two only if another page has planted a second session cookie, perhaps an
/// attacker's. We cannot tell which session is the student's own, so we use neither.
pub fn exactly_one<T>(mut live: Vec<T>) -> Option<T> {
    if live.len() > 1 {
        return None;
    }
    live.pop()
}

/// Sessions in this process's memory. Each holds a `T`, and expires after [`LIFETIME`].
pub struct MemorySessions<T>(Mutex<Sessions<T>>);

struct Sessions<T> {
    by_id: HashMap<String, (Instant, T)>,
    /// When each session was opened, oldest first. All sessions have the same lifetime, so the
    /// expired ones are at the front.
    opened: VecDeque<(Instant, String)>,
}

impl<T> Default for MemorySessions<T> {
    fn default() -> Self {
        Self(Mutex::new(Sessions {
            by_id: HashMap::new(),
            opened: VecDeque::new(),
        }))
    }
}

impl<T: Clone> MemorySessions<T> {
    pub fn insert(&self, id: &str, value: T) {
        self.lock().insert(id, value, Instant::now());
    }

    pub fn get(&self, id: &str) -> Option<T> {
        let (opened, value) = self.lock().by_id.get(id)?.clone();
        (opened.elapsed() < LIFETIME).then_some(value)
    }

    pub fn remove(&self, id: &str) {
        self.lock().by_id.remove(id);
    }

    fn lock(&self) -> MutexGuard<'_, Sessions<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T> Sessions<T> {
    fn insert(&mut self, id: &str, value: T, now: Instant) {
        while let Some((opened, oldest)) = self.opened.front()
            && now - *opened >= LIFETIME
        {
            self.by_id.remove(oldest);
            self.opened.pop_front();
        }
        self.by_id.insert(id.to_owned(), (now, value));
        self.opened.push_back((now, id.to_owned()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_insert_drops_the_expired_sessions_and_no_others() {
        let (sessions, start) = (MemorySessions::default(), Instant::now());
        for (id, minutes) in [("a", 0), ("b", 1), ("c", 2), ("d", 16)] {
            let now = start + Duration::from_secs(60 * minutes);
            sessions.lock().insert(id, (), now);
        }
        let kept = ["a", "b", "c", "d"].map(|id| sessions.get(id).is_some());
        assert_eq!(kept, [false, false, true, true]);
        assert_eq!(sessions.lock().opened.len(), 2);
    }
}
