//! What the engine takes from the R that it runs in. init.c calls these.

/// See [`carlo_engine::families::set_count_tolerance`].
#[unsafe(no_mangle)]
pub extern "C" fn carlo_set_count_tolerance(tolerance: f64) {
    carlo_engine::families::set_count_tolerance(tolerance);
}

/// See [`carlo_engine::lang::set_long_doubles`].
#[unsafe(no_mangle)]
pub extern "C" fn carlo_set_long_doubles(is_longer: std::ffi::c_int) {
    carlo_engine::lang::set_long_doubles(is_longer != 0);
}

/// See [`carlo_engine::lang::set_multiplied_powers`].
#[unsafe(no_mangle)]
pub extern "C" fn carlo_set_multiplied_powers(multiplies: std::ffi::c_int) {
    carlo_engine::lang::set_multiplied_powers(multiplies != 0);
}

/// Takes R's `mem.maxVSize()`, which may be infinite.
#[unsafe(no_mangle)]
pub extern "C" fn carlo_set_memory_limit(megabytes: f64) {
    carlo_engine::error::set_memory_limit((megabytes * f64::from(1 << 20)) as usize);
}
