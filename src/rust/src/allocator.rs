//! Rust aborts when an allocation fails, which would take R with it. Large ones are made
//! fallibly. For the rest, this gives up some memory that it has set aside, and tells the engine to
//! stop with an error.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering};

/// Blocks that together are more than is allocated between two of the engine's checks. They are
/// never touched, so they take only addresses.
const BLOCK: Layout = Layout::new::<[u8; 8 << 20]>();
static RESERVE: [AtomicPtr<u8>; 6] = [const { AtomicPtr::new(null_mut()) }; 6];

static GIVING_UP: std::sync::Mutex<()> = std::sync::Mutex::new(());

struct WithReserve;

#[global_allocator]
static ALLOCATOR: WithReserve = WithReserve;

/// Sets memory aside again, if it has been given up. Only R's thread calls it, as a job starts.
pub fn restore_reserve() {
    for block in RESERVE.iter().filter(|block| block.load(Ordering::Relaxed).is_null()) {
        // SAFETY: the layout is not empty.
        block.store(unsafe { System.alloc(BLOCK) }, Ordering::Relaxed);
    }
    carlo_engine::error::set_out_of_memory(RESERVE[0].load(Ordering::Relaxed).is_null());
}

#[inline(always)]
fn or_from_reserve(size: usize, allocate: impl Fn() -> *mut u8) -> *mut u8 {
    let block = allocate();
    // The reserve would not help a larger one, which is fallible.
    if !block.is_null() || size > 3 * BLOCK.size() {
        return block;
    }
    carlo_engine::error::set_out_of_memory(true);
    // Another thread may be giving the reserve up, and must have done so before the next try.
    let _turn = GIVING_UP.lock();
    for reserved in RESERVE
        .iter()
        .map(|block| block.swap(null_mut(), Ordering::Relaxed))
        .filter(|own| !own.is_null())
    {
        // SAFETY: it came from `System` with this layout, and the swap gave it to this thread alone.
        unsafe { System.dealloc(reserved, BLOCK) };
    }
    allocate()
}

// SAFETY: each method passes its own contract on to `System`. A failed `realloc` leaves the block.
unsafe impl GlobalAlloc for WithReserve {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        or_from_reserve(layout.size(), || unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        or_from_reserve(layout.size(), || unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        or_from_reserve(size, || unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(block, layout) }
    }
}
