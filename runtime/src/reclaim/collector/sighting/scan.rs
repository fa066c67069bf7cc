//! Finds the tables that a thread's interrupted lookups are using.
//!
//! A thread that is in a system call or a signal handler is not itself in a lookup. But a signal
//! may have interrupted one, and then the kernel saved its registers in a frame on the stack. So
//! the whole stack is searched for such frames. A stale frame, or data that looks like one, only
//! keeps one table a while longer.
//!
//! This runs in the signal handler: no allocation, no lock, and little stack.

use std::ops::Range;
use std::time::Instant;

use crate::kernel::cache::{MASK_STORAGE};
use crate::kernel::{messengers};
use crate::base::os::{MemoryReader, Reading, signal};
use crate::base::os::signal::{frame};
use crate::base::{os};

/// Stacks are read in aligned pieces that no page boundary can divide.
const PIECE: usize = 4096;
/// Past this, what is being read is no stack, or too deep to search.
const MAX_STACK: usize = 64 << 20;
/// A search reads this much before it heeds a deadline.
const SHORT: usize = 32 << 10;
const MAX_STACKS: usize = 8;
const MAX_PINS: usize = 64;

/// Where a search begins.
#[derive(Clone, Copy)]
pub struct Start {
    pub sp: usize,
    /// The end of the stack that `sp` is on. Otherwise a stack ends where readable memory does.
    pub end: Option<usize>,
    /// An address that none of the thread's stacks spans.
    pub control_block: Option<usize>,
}

impl Start {
    /// For the calling thread, from the address of a local variable.
    pub fn own(sp: usize) -> Self {
        let end =
            signal::alternate_stack().filter(|stack| stack.contains(&sp)).map(|stack| stack.end);
        Self { sp, end, control_block: Some(os::thread_identity()) }
    }

    /// The same, with no system call if an address that no stack spans is a little way above.
    pub fn own_quietly(sp: usize) -> Self {
        let bounds = [os::thread_identity(), os::alone::top_of_initial_stack()];
        match bounds.into_iter().find(|bound| bound.wrapping_sub(sp) < 1 << 20) {
            Some(end) => Self { sp, end: Some(end), control_block: Some(os::thread_identity()) },
            None => Self::own(sp),
        }
    }
}

/// The working memory and result of a search.
pub struct Scan {
    /// The last words of the piece before, then the current piece. A frame is examined when its
    /// last interesting word comes by.
    window: [usize; frame::WORDS + PIECE / 8],
    /// The stacks found. Those not yet searched are empty ranges.
    stacks: [Range<usize>; MAX_STACKS],
    stack_count: usize,
    pins: [usize; MAX_PINS],
    pin_count: usize,
    deadline: Option<Instant>,
}

impl Scan {
    pub fn new() -> Box<Self> {
        Box::new(Self {
            window: [0; _],
            stacks: [const { 0..0 }; _],
            stack_count: 0,
            pins: [0; _],
            pin_count: 0,
            deadline: None,
        })
    }

    /// Pointers into the tables that the thread may be using.
    pub fn pins(&self) -> &[usize] {
        &self.pins[..self.pin_count]
    }

    /// Searches the stack from `sp` up, and every stack that a signal left to get there.
    /// `None` means that the search is incomplete and proves nothing.
    pub fn run(
        &mut self,
        Start { sp, mut end, control_block }: Start,
        reading: Reading,
        deadline: Option<Instant>,
    ) -> Option<()> {
        let mut memory = MemoryReader::new(reading);
        self.deadline = deadline;
        self.pin_count = 0;
        self.stacks[0] = sp & !7..sp & !7;
        self.stack_count = 1;
        let mut index = 0;
        while index < self.stack_count {
            let above = control_block.filter(|&block| block > self.stacks[index].start);
            self.search_stack(index, end.take().or(above).unwrap_or(usize::MAX) & !7, &mut memory)?;
            index += 1;
        }
        (self.stacks[0].end > self.stacks[0].start).then_some(())
    }

    fn search_stack(&mut self, index: usize, end: usize, memory: &mut MemoryReader) -> Option<()> {
        let start = self.stacks[index].start;
        let mut address = start;
        // Not zero, so that no frame seems to begin before the stack does.
        self.window[..frame::WORDS].fill(1);
        while address < end {
            let is_late = || self.deadline.is_some_and(|deadline| Instant::now() > deadline);
            if address - start > MAX_STACK || address - start > SHORT && is_late() {
                return None;
            }
            let words = (PIECE - address % PIECE).min(end - address) / 8;
            if !memory.read(address, &mut self.window[frame::WORDS..][..words])? {
                break;
            }
            self.stacks[index].end = address + 8 * words;
            let mut at = 1;
            while at <= words {
                if self.window[at + frame::LINK] == 0 {
                    self.examine(at, (address + 8 * at).wrapping_sub(8 * frame::WORDS))?;
                }
                at += 1;
            }
            self.window.copy_within(words..words + frame::WORDS, 0);
            address += 8 * words;
        }
        Some(())
    }

    /// Takes note of what may be a signal frame, at `address` in memory and `at` in the window.
    fn examine(&mut self, at: usize, address: usize) -> Option<()> {
        let saved = &self.window[at..];
        let (sp, base, size) =
            (saved[frame::SP], saved[frame::STACK_BASE], saved[frame::STACK_SIZE]);

        if sp != 0 && messengers::is_in_lookup(saved[frame::PC]) {
            let pin = MASK_STORAGE.table_in(saved[frame::TABLE]);
            if !self.pins().contains(&pin) {
                *self.pins.get_mut(self.pin_count)? = pin;
                self.pin_count += 1;
            }
        }

        // A frame on the alternate stack that it names, for a signal that came from elsewhere. It is
        // the first on that stack. Data that passes for one would lead the search into the heap.
        let is_on_alternate = |address: usize| address.wrapping_sub(base) < size;
        if base != 0
            && frame::is_plausible(saved)
            && is_on_alternate(address)
            && size - (address - base) <= frame::LARGEST
            && !is_on_alternate(sp)
            && sp >= PIECE
        {
            let sp = sp & !7;
            let is_known = |stack: &Range<usize>| stack.start == sp || stack.contains(&sp);
            if !self.stacks[..self.stack_count].iter().any(is_known) {
                *self.stacks.get_mut(self.stack_count)? = sp..sp;
                self.stack_count += 1;
            }
        }
        Some(())
    }
}
