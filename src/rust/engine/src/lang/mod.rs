//! The compiler from R to a register machine. docs/architecture.md gives the plan of it.

mod builtins;
mod compiled;
mod lower;
mod machine;
mod matching;
mod program;
mod replicates;
pub mod syntax;
mod types;

pub use builtins::Collector;
pub use compiled::{Binding, Compiled};
pub use lower::{Goal, Source};
pub use replicates::replicate;
pub use syntax::World;
pub use types::Type;

use builtins::{ENTRIES, Entry};

/// Every function that the compiler knows by name, and whether compiled code does its work
/// itself rather than handing each call to R.
pub fn known_functions() -> impl Iterator<Item = (&'static str, bool)> {
    let entries = ENTRIES.iter().filter(|(name, _)| !name.ends_with("/2"));
    let entries =
        entries.map(|(&name, entry)| (name, !matches!(entry, Entry::Foreign | Entry::Effect)));
    entries.chain(
        lower::form_names().filter(|name| !ENTRIES.contains_key(name)).map(|name| (name, true)),
    )
}

/// The compiler's own copy of `name`, if it knows the function.
pub fn known_function(name: &str) -> Option<&'static str> {
    let entry = ENTRIES.get_key_value(name).map(|(&name, _)| name);
    entry.or_else(|| lower::form_names().find(|&known| known == name))
}
