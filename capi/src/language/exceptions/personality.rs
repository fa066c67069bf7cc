//! Tells the unwinder what each frame of Objective-C does with an exception.
//!
//! The compiler gives each function a table of its calls. For each call it has a landing pad, and a
//! chain of the types that are caught there.

use std::ffi::{c_int, c_void};
use std::ptr::NonNull;

use super::types::Type;
use super::{Exception, as_native, cpp};
use crate::base::c::fatal;

// The unwinder's requests, and the answers to them.
const SEARCH_PHASE: c_int = 1;
const HANDLER_FRAME: c_int = 4;
const HANDLER_FOUND: c_int = 6;
const INSTALL_CONTEXT: c_int = 7;
const CONTINUE_UNWIND: c_int = 8;

type Context = *mut c_void;

unsafe extern "C" {
    fn _Unwind_GetLanguageSpecificData(context: Context) -> *const u8;
    fn _Unwind_GetRegionStart(context: Context) -> usize;
    fn _Unwind_GetIPInfo(context: Context, is_exact: &mut c_int) -> usize;
    fn _Unwind_SetGR(context: Context, register: c_int, value: usize);
    fn _Unwind_SetIP(context: Context, address: usize);
}

/// Where a frame takes an exception.
#[derive(Clone, Copy, Default)]
pub struct Landing {
    pad: usize,
    /// Which of the pad's handlers is meant; zero for its clean-ups alone.
    choice: isize,
}

/// A place in a table. Each method must be called where the table has what it reads.
#[derive(Clone, Copy)]
struct Reader(*const u8);

/// The encoding of a value that is left out.
const OMITTED: u8 = 0xff;

impl Reader {
    unsafe fn fixed<T>(&mut self) -> T {
        // SAFETY: the table has a `T` here.
        let value = unsafe { self.0.cast::<T>().read_unaligned() };
        self.0 = self.0.wrapping_add(size_of::<T>());
        value
    }

    /// A LEB128 number.
    unsafe fn variable(&mut self, is_signed: bool) -> usize {
        let (mut value, mut shift) = (0_usize, 0);
        loop {
            // SAFETY: the number goes on until a byte says that it is the last.
            let byte: u8 = unsafe { self.fixed() };
            value |= usize::from(byte & 0x7f).unbounded_shl(shift);
            shift += 7;
            if byte < 0x80 {
                let is_negative = is_signed && byte & 0x40 != 0;
                return if is_negative { value | usize::MAX.unbounded_shl(shift) } else { value };
            }
        }
    }

    /// A value in one of the `DW_EH_PE` encodings.
    unsafe fn encoded(&mut self, encoding: u8) -> usize {
        const RELATIVE: u8 = 0x10;
        const INDIRECT: u8 = 0x80;
        let base = if encoding & 0x70 == RELATIVE { self.0.addr() } else { 0 };
        // SAFETY: the table has such a value here, and an indirect one points at a pointer.
        unsafe {
            let value = match encoding & 0x6f {
                0x00 | 0x04 | 0x0c => self.fixed(),
                0x01 => self.variable(false),
                0x09 => self.variable(true),
                0x03 => self.fixed::<u32>() as usize,
                0x0b => self.fixed::<i32>() as usize,
                _ => fatal(format_args!("an exception table has the encoding {encoding:#x}")),
            };
            match value {
                0 => 0,
                _ if encoding & INDIRECT == 0 => base.wrapping_add(value),
                _ => *std::ptr::with_exposed_provenance(base.wrapping_add(value)),
            }
        }
    }
}

/// What the frame does with an exception, given which named types catch it.
///
/// # Safety
/// `context` must be the unwinder's, for a frame that names this personality.
unsafe fn find_landing(context: Context, catches: impl Fn(&Type) -> bool) -> Option<Landing> {
    // SAFETY: this follows the layout of the table that the compiler made for the frame.
    unsafe {
        let mut table = Reader(_Unwind_GetLanguageSpecificData(context));
        if table.0.is_null() {
            return None;
        }
        let (start, mut is_exact) = (_Unwind_GetRegionStart(context), 0);
        // A return address can be past the end of the range that its call is in.
        let here = _Unwind_GetIPInfo(context, &mut is_exact) - usize::from(is_exact == 0) - start;

        let pads = match table.fixed() {
            OMITTED => start,
            encoding => table.encoded(encoding),
        };
        let type_encoding = table.fixed();
        let to_types = if type_encoding == OMITTED { 0 } else { table.variable(false) };
        let end_of_types = table.0.add(to_types);
        let call_encoding = table.fixed();
        let length = table.variable(false);
        let actions = table.0.add(length);

        let (pad, action) = loop {
            if table.0 >= actions {
                return None;
            }
            let [from, length, pad] = [(); 3].map(|()| table.encoded(call_encoding));
            let action = table.variable(false);
            if (from..from + length).contains(&here) {
                break (pads + std::num::NonZero::new(pad)?.get(), action);
            }
        };

        let (mut next, mut has_clean_up) =
            ((action != 0).then(|| actions.add(action - 1)), action == 0);
        while let Some(mut record) = next.map(Reader) {
            let choice = record.variable(true).cast_signed();
            let (link, offset) = (record.0, record.variable(true).cast_signed());
            next = (offset != 0).then(|| link.offset(offset));
            // A negative choice is an exception specification, which only C++ has and enforces.
            has_clean_up |= choice == 0;
            if choice > 0 {
                let size = if type_encoding & 7 == 3 { 4 } else { 8 };
                let named = Reader(end_of_types.offset(-choice * size)).encoded(type_encoding);
                let named = NonNull::new(std::ptr::with_exposed_provenance_mut(named));
                if named.is_none_or(|named| Type::from_type_info(named).is_some_and(&catches)) {
                    return Some(Landing { pad, choice });
                }
            }
        }
        has_clean_up.then_some(Landing { pad, choice: 0 })
    }
}

/// Objective-C++ names this personality too, so C++'s takes all that is not a [`super::Native`].
#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn __objc_personality_v0(
    version: c_int,
    actions: c_int,
    language: u64,
    exception: NonNull<Exception>,
    context: Context,
) -> c_int {
    // SAFETY: the arguments are the unwinder's. A pad takes the exception and the choice in DWARF's
    // first two registers on both architectures.
    unsafe {
        let native = as_native(exception);
        let landing = match (native, cpp::runtime()) {
            (None, Some(cpp)) => {
                return (cpp.personality)(version, actions, language, exception.cast(), context);
            }
            (Some(native), _) if actions & HANDLER_FRAME != 0 => Some(native.landing.get()),
            (Some(native), _) if actions & SEARCH_PHASE != 0 => {
                find_landing(context, |named| named.catches(native.object))
            }
            _ => find_landing(context, |_| false),
        };
        match landing {
            Some(Landing { pad, choice }) if actions & SEARCH_PHASE == 0 => {
                _Unwind_SetGR(context, 0, exception.as_ptr().expose_provenance());
                _Unwind_SetGR(context, 1, choice.cast_unsigned());
                _Unwind_SetIP(context, pad);
                INSTALL_CONTEXT
            }
            Some(landing) if landing.choice != 0 => {
                native.inspect(|native| native.landing.set(landing));
                HANDLER_FOUND
            }
            _ => CONTINUE_UNWIND,
        }
    }
}
