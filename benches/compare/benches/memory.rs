//! The replay store's bytes for each live link. It is a program of its own, because counting
//! allocations would slow the timed ones.

use bankmobile_sso_compare::traffic::Traffic;

fn main() {
    for live in [10_000, 1_000_000] {
        let mut kept = None;
        let heap = allocation_counter::measure(|| kept = Some(Traffic::filling(live).1));
        println!(
            "{live} live links: {} bytes each",
            heap.bytes_current / live.cast_signed()
        );
    }
}
