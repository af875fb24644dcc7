use bankmobile_sso::{School, Schools};
use std::{error::Error, sync::{Arc, RwLock}};

/// Each request clones the `Arc`, and so finishes with the set that it began
/// with. `on_purpose` has the client codes that may be removed or weakened.
fn swap_in(
    new: Schools,
    current: &RwLock<Arc<Schools>>,
    on_purpose: &[&str],
) -> Result<(), Box<dyn Error + Send + Sync>> {
    let mut current = current.write().map_err(|_| "the lock is poisoned")?;
    for old in current.iter() {
        let code = old.client_code();
        let is_kept = new.get(code).is_some_and(|new| is_as_strict(new, old));
        if !is_kept && !on_purpose.contains(&code) {
            return Err(format!("this would remove or weaken {old:?}").into());
        }
    }
    *current = Arc::new(new);
    Ok(())
}

fn is_as_strict(new: &School, old: &School) -> bool {
    if old.requires_signature() && !new.requires_signature() {
        return false;
    }
    new.max_age() <= old.max_age() && new.clock_skew() <= old.clock_skew()
}
use bankmobile_sso::{KeyText, SharedKey, generate_key};

fn make_key() -> Result<KeyText, Box<dyn std::error::Error + Send + Sync>> {
    let text = generate_key()?;
    let key = SharedKey::from_hex(text.as_str())?;
    println!("the school should see the check value {}", key.check_value());
    Ok(text)
}
