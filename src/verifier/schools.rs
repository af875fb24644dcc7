//! The configured schools.

use std::{fmt, vec};

use chrono::{DateTime, Utc};
use foldhash::{HashMap, HashMapExt};

use super::{
    checks::not_configured, claims::Claims, error::ValidationError, request::SsoRequest,
    school::School,
};
use crate::format::{key::SharedKey, redact};

/// The schools that a verifier serves, by client code.
///
/// Build it with [`try_from_iter`](Self::try_from_iter), or
/// [load it from your settings](crate::guide::configuration). Both refuse a repeated client code,
/// and a key that two schools hold.
///
/// **`.collect()` into `Schools` skips both checks**, and so do `extend` and
/// [`insert`](Self::insert). A repeated school then replaces the first, and drops its
/// `require_signature`. A shared key goes unnoticed. Collect into a `Vec` instead, and check that:
///
/// ```
/// use bankmobile_sso::{School, Schools, SharedKey};
/// use std::error::Error;
///
/// /// Each row is a client code and its key.
/// fn load(rows: Vec<(String, SharedKey)>) -> Result<Schools, Box<dyn Error>> {
///     let schools = rows
///         .into_iter()
///         .map(|(client_code, key)| School::new(client_code, key))
///         .collect::<Result<Vec<School>, _>>()?;
///     Ok(Schools::try_from_iter(schools)?)
/// }
/// ```
///
/// Share one set between threads. To change a running service, swap in a new set.
#[derive(Clone, Default)]
pub struct Schools {
    /// A visitor only looks up, and cannot flood the table, so a fast hash is safe.
    by_client_code: HashMap<String, School>,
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
        let positions = (1_usize..).map(|position| position.to_string());
        Self::try_from_labelled(positions.zip(schools).collect())
    }

    /// Like `try_from_iter`. A conflict names each school by the label that comes with it.
    pub(crate) fn try_from_labelled(
        entries: Vec<(String, School)>,
    ) -> Result<Self, SchoolConflict> {
        let mut by_client_code = HashMap::new();
        let mut by_key: HashMap<[u8; 16], &(String, School)> = HashMap::new();
        for entry in &entries {
            let (_, school) = entry;
            if let Some(earlier) = by_client_code.insert(school.client_code(), entry) {
                return Err(SchoolConflict::new(Shared::ClientCode, earlier, entry));
            }
            // All are looked up before any is added, as a school may hold its own key twice.
            let fingerprints: Vec<_> = school.keys().map(SharedKey::fingerprint).collect();
            if let Some(earlier) = fingerprints.iter().find_map(|print| by_key.get(print)) {
                return Err(SchoolConflict::new(Shared::Key, earlier, entry));
            }
            for fingerprint in fingerprints {
                by_key.insert(fingerprint, entry);
            }
        }
        Ok(entries.into_iter().map(|(_, school)| school).collect())
    }

    /// Adds a school, and returns the one it replaces, if any had that client code.
    ///
    /// **This checks nothing.** The settings of the replaced school are lost, a required signature
    /// included, and another school may hold the same key. Prefer
    /// [`try_from_iter`](Self::try_from_iter).
    pub fn insert(&mut self, school: School) -> Option<School> {
        self.by_client_code
            .insert(school.client_code().to_owned(), school)
    }

    /// The school with exactly this client code.
    #[must_use]
    pub fn get(&self, client_code: &str) -> Option<&School> {
        self.by_client_code.get(client_code)
    }

    /// Takes a school out. Its links are then case 2.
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

    /// Checks everything but the student: the first of the two steps of
    /// [`validate`](crate::validate).
    ///
    /// Look the student up in any way you like, then give the answer to [`Claims::admit`].
    ///
    /// ```
    /// use bankmobile_sso::{Schools, SignOn, SsoRequest, ValidationError};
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
    /// ) -> Result<SignOn, ValidationError> {
    ///     let claims = schools.verify(&SsoRequest::parse(link)?)?;
    ///     let status = db.status(claims.client_code(), claims.student_id()).await;
    ///     claims.admit(status) // Then redeem it.
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// Case 1, 2 or 4 of [`ValidationError`].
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

/// As [`Schools::iter`].
impl<'a> IntoIterator for &'a Schools {
    type Item = &'a School;
    type IntoIter = vec::IntoIter<&'a School>;

    fn into_iter(self) -> Self::IntoIter {
        let mut schools: Vec<&School> = self.by_client_code.values().collect();
        schools.sort_unstable_by_key(|school| school.client_code());
        schools.into_iter()
    }
}

/// Unchecked, as [`Schools::insert`] is. Prefer [`Schools::try_from_iter`].
impl Extend<School> for Schools {
    fn extend<I: IntoIterator<Item = School>>(&mut self, schools: I) {
        for school in schools {
            self.insert(school);
        }
    }
}

/// Unchecked: the last school with a client code wins. Prefer [`Schools::try_from_iter`].
impl FromIterator<School> for Schools {
    fn from_iter<I: IntoIterator<Item = School>>(schools: I) -> Self {
        let mut all = Self::new();
        all.extend(schools);
        all
    }
}

/// Two entries that [`Schools::try_from_iter`] refuses to hold together.
///
/// `Display` names both, by position (counting from 1) and by client code.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{first} and {second} {shared}")]
pub struct SchoolConflict {
    shared: Shared,
    first: String,
    second: String,
}

impl SchoolConflict {
    fn new(shared: Shared, first: &(String, School), second: &(String, School)) -> Self {
        let describe = |(label, school): &(String, School)| {
            let client_code = redact::unless_secret(school.client_code());
            format!("school {label} ({client_code:?})")
        };
        Self {
            shared,
            first: describe(first),
            second: describe(second),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Shared {
    ClientCode,
    Key,
}

impl fmt::Display for Shared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ClientCode => "have the same client_code: keep one of them",
            Self::Key => "hold the same key, so each could sign on the other's students",
        })
    }
}
