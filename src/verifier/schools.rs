//! The configured schools.

use std::{fmt, vec};

use chrono::{DateTime, Utc};
use foldhash::HashMap;

use super::{
    checks::not_configured,
    claims::Claims,
    conflict::{SchoolConflict, clashes},
    error::ValidationError,
    request::SsoRequest,
    retirement::ReloadRefusal,
    school::School,
};
use crate::redact;

/// The schools that a verifier serves, by client code.
///
/// Build it with [`try_from_iter`](Self::try_from_iter), or
/// [load it from your settings](crate::guide::configuration). No two of its schools have the same
/// client code or the same key.
///
/// ```
/// use bankmobile_sso::{School, SchoolConflict, Schools};
///
/// fn all(schools: Vec<School>) -> Result<Schools, SchoolConflict> {
///     Schools::try_from_iter(schools)
/// }
/// ```
///
/// `Schools` does not support `collect`, which could not report a repeated client code or key. So
/// this does not compile:
///
/// ```compile_fail,E0277
/// use bankmobile_sso::{School, Schools};
///
/// fn all(schools: Vec<School>) -> Schools {
///     schools.into_iter().collect()
/// }
/// ```
///
/// Share one set between threads. To change it in a running service, use
/// [`LiveSchools`](crate::guide::configuration#reloading), from the feature `settings`.
#[derive(Clone, Default)]
pub struct Schools {
    /// Visitors cannot add entries to this map, so they cannot fill it with colliding hashes. A
    /// fast hash function is therefore safe.
    by_client_code: HashMap<String, School>,
    /// Whether this set is empty because a reload could not read the settings.
    pub(crate) has_unreadable_settings: bool,
}

impl Schools {
    /// An empty set.
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    /// Builds a set, and checks that no two schools share a client code or a key.
    ///
    /// ```
    /// use bankmobile_sso::{School, Schools};
    ///
    /// # let [east_key, west_key] = [[7; 16], [8; 16]].map(bankmobile_sso::SharedKey::from_bytes);
    /// let schools = Schools::try_from_iter([
    ///     School::new("east_college", east_key)?,
    ///     School::new("west_college", west_key)?,
    /// ])?;
    /// assert_eq!(schools.len(), 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// A [`SchoolConflict`] if a client code is repeated, or if two schools hold the same key,
    /// extra keys included.
    pub fn try_from_iter(
        schools: impl IntoIterator<Item = School>,
    ) -> Result<Self, SchoolConflict> {
        let name = |index| format!("school {}", index + 1);
        Self::try_from_named(schools.into_iter().collect(), name)
    }

    /// Like `try_from_iter`, but error messages use `name(i)` as the name of the school at index
    /// `i`.
    pub(crate) fn try_from_named(
        schools: Vec<School>,
        name: impl Fn(usize) -> String,
    ) -> Result<Self, SchoolConflict> {
        if let Some(clash) = clashes(schools.iter().enumerate()).first() {
            return Err(clash.describe(name));
        }
        Ok(Self::from_iter_unchecked(schools))
    }

    /// Builds a set without checking it. The caller must know that no two of `schools` share a
    /// client code or a key.
    pub(crate) fn from_iter_unchecked(schools: impl IntoIterator<Item = School>) -> Self {
        let keyed_by_code = |school: School| (school.client_code().to_owned(), school);
        Self {
            by_client_code: schools.into_iter().map(keyed_by_code).collect(),
            has_unreadable_settings: false,
        }
    }

    /// The schools, in no particular order.
    #[cfg(feature = "settings")]
    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut School> {
        self.by_client_code.values_mut()
    }

    /// Passes the school that has `client_code` to `step`, and replaces it with the result. The
    /// whole set is then checked as in [`try_from_iter`](Self::try_from_iter), which takes time in
    /// proportion to the number of schools.
    ///
    /// ```
    /// use bankmobile_sso::{School, Schools};
    ///
    /// # let [old_key, new_key] = [[7; 16], [8; 16]].map(bankmobile_sso::SharedKey::from_bytes);
    /// let mut schools = Schools::try_from_iter([School::new("east_college", old_key)?])?;
    /// schools.update("east_college", |school| school.start_rotation(new_key))?;
    /// // Once the school has switched to the new key:
    /// schools.update("east_college", School::without_extra_keys)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The set is left unchanged, and a [`SchoolConflict`] is returned, if:
    ///
    /// - no school has `client_code`;
    /// - the changed school shares a client code or a key with another school;
    /// - the school required signatures, and the changed school does not. To turn signatures off,
    ///   build a new set.
    pub fn update(
        &mut self,
        client_code: &str,
        step: impl FnOnce(School) -> School,
    ) -> Result<(), SchoolConflict> {
        let Some(school) = self.get(client_code) else {
            let client_code = redact::unless_secret(client_code);
            return Err(SchoolConflict(format!(
                "no school has the client code {client_code:?}"
            )));
        };
        let changed = step(school.clone());
        if school.requires_signature && !changed.requires_signature {
            let client_code = redact::unless_secret(client_code);
            return Err(SchoolConflict(format!(
                "the change would drop require_signature of the school {client_code:?}: to replace \
                 its key, write school.start_rotation(key).without_extra_keys()"
            )));
        }
        let others = self
            .iter()
            .filter(|other| other.client_code() != client_code);
        let mut schools: Vec<_> = others.cloned().collect();
        let last = schools.len();
        schools.push(changed);
        *self = Self::try_from_named(schools, |index| {
            let which = if index == last {
                "the changed"
            } else {
                "another"
            };
            format!("{which} school")
        })?;
        Ok(())
    }

    /// The school with exactly this client code.
    #[must_use]
    pub fn get(&self, client_code: &str) -> Option<&School> {
        self.by_client_code.get(client_code)
    }

    /// Removes a school. Its links are then refused as case 2 (unknown school).
    pub fn remove(&mut self, client_code: &str) -> Option<School> {
        self.by_client_code.remove(client_code)
    }

    /// How many schools there are.
    #[must_use]
    pub fn len(&self) -> usize {
        self.by_client_code.len()
    }

    /// Whether there are no schools.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.by_client_code.is_empty()
    }

    /// The schools, sorted by client code.
    pub fn iter(&self) -> impl Iterator<Item = &School> {
        self.into_iter()
    }

    /// Checks the token, the school and the time, but not the student. This is the first step of
    /// [`validate`](crate::validate).
    ///
    /// Look the student up in any way you like, then give the answer to [`Claims::admit`].
    ///
    /// ```
    /// use bankmobile_sso::{MemoryReplayStore, Schools, SignOn, SsoRequest, ValidationError};
    /// # use bankmobile_sso::StudentStatus;
    /// # struct Database;
    /// # impl Database {
    /// #     async fn status(&self, _: &str, _: &str) -> std::io::Result<Option<StudentStatus>> { Ok(None) }
    /// # }
    ///
    /// async fn sign_on(
    ///     link: &str,
    ///     schools: &Schools,
    ///     db: &Database,
    ///     used_links: &MemoryReplayStore,
    /// ) -> Result<SignOn, ValidationError> {
    ///     let claims = schools.verify(&SsoRequest::parse(link)?)?;
    ///     let status = db.status(claims.client_code(), claims.student_id_to_look_up()).await;
    ///     claims.admit(status)?.redeem(used_links)
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// A [`ValidationError`]: case 1 (invalid token), 2 (unknown school) or 4 (expired).
    ///
    /// A set from `LiveSchools` can also return case 7 (service unavailable). That happens if the
    /// last reload could not read the settings, or if a reload has changed the link's school since
    /// you got this set.
    pub fn verify(&self, request: &SsoRequest) -> Result<Claims, ValidationError> {
        self.verify_at(request, Utc::now())
    }

    /// Like [`verify`](Self::verify), at the time `now` instead of by the system clock.
    ///
    /// # Errors
    ///
    /// As for `verify`.
    pub fn verify_at(
        &self,
        request: &SsoRequest,
        now: DateTime<Utc>,
    ) -> Result<Claims, ValidationError> {
        let Some(school) = self.get(request.client_code()) else {
            if self.has_unreadable_settings {
                return Err(ValidationError::after_reload(
                    ReloadRefusal::UnreadableSettings,
                    None,
                ));
            }
            // A request that is over a limit is case 1, whichever school it names.
            request.check_limits()?;
            return Err(not_configured(request));
        };
        school.verify_at(request, now)
    }
}

impl fmt::Debug for Schools {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Schools ")?;
        f.debug_list().entries(self).finish()
    }
}

/// Yields the schools sorted by client code, like [`Schools::iter`].
impl<'a> IntoIterator for &'a Schools {
    type Item = &'a School;
    type IntoIter = vec::IntoIter<&'a School>;

    fn into_iter(self) -> Self::IntoIter {
        let mut schools: Vec<&School> = self.by_client_code.values().collect();
        schools.sort_unstable_by_key(|school| school.client_code());
        schools.into_iter()
    }
}
