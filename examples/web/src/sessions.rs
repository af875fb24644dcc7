//! Sessions: a random ID in a cookie that scripts cannot read.

use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use axum_extra::extract::{
    CookieJar,
    cookie::{Cookie, SameSite},
};

pub const LIFETIME: Duration = Duration::from_secs(15 * 60);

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
    pub fn read<'a>(&self, jar: &'a CookieJar) -> Option<&'a str> {
        let id = jar.get(self.name)?.value();
        id.bytes()
            .all(|byte| byte.is_ascii_hexdigit())
            .then_some(id)
    }

    pub fn set(&self, jar: CookieJar, id: String) -> CookieJar {
        jar.add(self.holding(id))
    }

    pub fn clear(&self, jar: CookieJar) -> CookieJar {
        jar.remove(self.holding(String::new()))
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

/// Sessions for one process and a handful of users: every insert sweeps them all.
pub struct MemorySessions<T>(Mutex<HashMap<String, (Instant, T)>>);

impl<T> Default for MemorySessions<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Clone> MemorySessions<T> {
    pub fn insert(&self, id: &str, value: T) {
        let mut sessions = self.lock();
        sessions.retain(|_, (opened, _)| opened.elapsed() < LIFETIME);
        sessions.insert(id.to_owned(), (Instant::now(), value));
    }

    pub fn get(&self, id: &str) -> Option<T> {
        let (opened, value) = self.lock().get(id)?.clone();
        (opened.elapsed() < LIFETIME).then_some(value)
    }

    pub fn remove(&self, id: &str) {
        self.lock().remove(id);
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<String, (Instant, T)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
