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
/// Each ID in a request costs a lookup. No browser has this many cookies of one name by accident.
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
    /// Every ID that was sent under our name. Another page of this host, or of a parent domain, can
    /// set a cookie with the same name.
    ///
    /// It reads bytes, because other cookies may hold any. axum-extra's `CookieJar` drops the whole
    /// header if one byte is not ASCII.
    pub fn ids<'h>(&self, headers: &'h HeaderMap) -> BTreeSet<&'h str> {
        let lines = headers.get_all(COOKIE).iter();
        lines
            .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'))
            .filter_map(|pair| str::from_utf8(pair).ok()?.trim_ascii().split_once('='))
            .filter(|&(name, id)| name == self.name && is_id(id))
            .map(|(_, id)| id)
            .take(MAX_IDS)
            .collect()
    }

    pub fn set(&self, id: String) -> SetCookie {
        [(SET_COOKIE, self.holding(id).to_string())]
    }

    /// Only if the request had one. Otherwise this could remove what another tab has just got.
    pub fn clear(&self, headers: &HeaderMap) -> Option<SetCookie> {
        if self.ids(headers).is_empty() {
            return None;
        }
        let mut cookie = self.holding(String::new());
        cookie.make_removal();
        Some([(SET_COOKIE, cookie.to_string())])
    }

    fn holding(&self, id: String) -> Cookie<'static> {
        let cookie = Cookie::build((self.name, id)).path(self.path);
        cookie
            .http_only(true)
            .secure(self.https)
            .same_site(SameSite::Lax)
            .build()
    }
}

fn is_id(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// If a browser holds two live sessions, one was planted, and nothing shows which.
pub fn the_only_one<T>(mut live: Vec<T>) -> Option<T> {
    if live.len() > 1 {
        return None;
    }
    live.pop()
}

/// Sessions for one process.
pub struct MemorySessions<T>(Mutex<Sessions<T>>);

struct Sessions<T> {
    by_id: HashMap<String, (Instant, T)>,
    /// Oldest first. All last equally long, so those that have expired are at the front.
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
