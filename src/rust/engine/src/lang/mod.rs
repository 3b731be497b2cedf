//! The compiler from R to a machine of its own. docs/architecture.md gives the plan of it.

mod builtins;
mod compiled;
mod listing;
mod lower;
mod machine;
mod matching;
mod passes;
mod plan;
mod program;
mod replicates;
mod script;
#[cfg(test)]
mod test_host;
#[cfg(test)]
mod tests;
mod unit;

pub use builtins::Collector;
pub use builtins::long_double::set_long_doubles;
pub use builtins::operators::set_multiplied_powers;
pub use compiled::Compiled;
pub use lower::{Goal, Job};
pub use program::CallInR;
pub use replicates::replicate;
pub use script::{Ending, Script, draw};

use builtins::ENTRIES;

/// Every function that the compiler knows by name.
pub fn known_functions() -> impl Iterator<Item = &'static str> {
    let forms = lower::form_names().filter(|name| !ENTRIES.contains_key(name));
    ENTRIES.keys().copied().filter(|name| !name.ends_with("/2")).chain(forms)
}

/// The compiler's own copy of `name`, if it knows the function.
pub fn known_function(name: &str) -> Option<&'static str> {
    let entry = ENTRIES.get_key_value(name).map(|(&name, _)| name);
    entry.or_else(|| lower::form_names().find(|&known| known == name))
}

/// Whether `with()` on this list would give another meaning to the name of a builtin.
fn hides_builtin(list: &crate::value::Value) -> bool {
    let mut fields = list.names.iter().flat_map(|names| names.iter()).zip(&list.items);
    fields.any(|(name, item)| item.is_function() && known_function(name).is_some())
}
