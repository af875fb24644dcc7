//! The text that users paste from docs/recipes.md.

mod logs;
mod manual;
mod on_an_old_pooler;
mod recovery;
mod rules;
mod service;

const FAIL_AT_COMMIT: &str = "CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN RAISE EXCEPTION '%', NEW.replay_key; END $$;
    CREATE CONSTRAINT TRIGGER fail AFTER INSERT ON used_links INITIALLY DEFERRED
        FOR EACH ROW EXECUTE FUNCTION fail()";

/// Makes a test of a `fn(&str)` for each recipe's name.
macro_rules! for_recipes {
    ($needs:literal: $case:ident: $($recipe:ident),+) => {
        mod $case {$(
            #[test]
            #[ignore = $needs]
            fn $recipe() {
                super::$case(stringify!($recipe));
            }
        )+}
    };
}
use for_recipes;
