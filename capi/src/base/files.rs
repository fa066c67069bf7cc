//! The ELF files that are mapped into the process.

use std::ffi::{CStr, CString, c_int, c_void};
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStringExt;

use libc::Elf64_Phdr;

use super::c::keep;

/// A mapped file. It is valid while [`for_each`] passes it.
pub struct File<'a> {
    info: &'a libc::dl_phdr_info,
}

impl File<'_> {
    /// The address and size of each segment of this kind.
    pub fn segments(&self, kind: u32) -> impl Iterator<Item = (usize, usize)> {
        let place = |header: &Elf64_Phdr| {
            (self.info.dlpi_addr.wrapping_add(header.p_vaddr) as usize, header.p_memsz as usize)
        };
        // SAFETY: the file has this many headers.
        let headers =
            unsafe { std::slice::from_raw_parts(self.info.dlpi_phdr, self.info.dlpi_phnum.into()) };
        headers.iter().filter(move |header| header.p_type == kind).map(place)
    }

    /// The address of the table that `objc/image.h` gives a file with Objective-C in it.
    pub fn objc_image(&self) -> Option<usize> {
        /// How its note starts: two lengths, a type and a name. The table's offset follows.
        const NOTE: &[u8; 20] = b"\x08\0\0\0\x04\0\0\0\x01\0\0\0minobjc\0";
        self.segments(libc::PT_NOTE).find_map(|(start, size)| {
            // SAFETY: a segment of notes is mapped with its file.
            let notes = unsafe { std::slice::from_raw_parts(start as *const u8, size) };
            notes.windows(NOTE.len() + 4).enumerate().step_by(4).find_map(|(at, note)| {
                let offset = i32::from_le_bytes(note.strip_prefix(NOTE)?.try_into().ok()?);
                Some((start + at + NOTE.len()).wrapping_add_signed(offset as isize))
            })
        })
    }

    /// How many files the process has unmapped so far.
    pub fn unmappings(&self) -> u64 {
        self.info.dlpi_subs
    }
}

/// Calls `visit` on each file, in the order in which they were mapped. It must not open any.
pub fn for_each(mut visit: impl FnMut(File)) {
    unsafe extern "C" fn call(
        info: *mut libc::dl_phdr_info,
        _: usize,
        visit: *mut c_void,
    ) -> c_int {
        // SAFETY: the dynamic linker describes a file, and passes on the closure below.
        unsafe { (*visit.cast::<&mut dyn FnMut(File)>())(File { info: &*info }) };
        0
    }
    let mut visit: &mut dyn FnMut(File) = &mut visit;
    // SAFETY: `call` takes its last argument for this closure.
    unsafe { libc::dl_iterate_phdr(Some(call), (&raw mut visit).cast()) };
}

/// Asks about the file that is mapped at `address`.
fn containing<R>(address: usize, ask: impl Fn(File) -> Option<R>) -> Option<R> {
    let mut answer = None;
    for_each(|file| {
        if file
            .segments(libc::PT_LOAD)
            .any(|(start, size)| (start..start + size).contains(&address))
        {
            answer = ask(file);
        }
    });
    answer
}

/// The address of the ELF header of the file that is mapped at `address`.
pub fn header(address: usize) -> Option<usize> {
    containing(address, |file| Some(file.segments(libc::PT_LOAD).next()?.0))
}

/// Whether the file that is mapped at `address` has Objective-C in it.
pub fn is_objc(address: usize) -> bool {
    containing(address, |file| file.objc_image()).is_some()
}

/// Whether a function's address is only a stub that leads to another file. A program that is not
/// position-independent has one for each function whose address it takes.
pub fn is_stub(address: usize) -> bool {
    const RTLD_DL_SYMENT: c_int = 1;
    let (mut info, mut symbol) = (MaybeUninit::uninit(), std::ptr::null::<libc::Elf64_Sym>());
    // SAFETY: it only fills in these two. The symbol is null, or in a file that has code in use.
    unsafe {
        libc::dladdr1(address as _, info.as_mut_ptr(), (&raw mut symbol).cast(), RTLD_DL_SYMENT);
        symbol.as_ref().is_some_and(|symbol| symbol.st_shndx == 0)
    }
}

/// The path of the file that is mapped at `address`.
pub fn path(address: usize) -> Option<&'static CStr> {
    // SAFETY: the dynamic linker gives each file a name.
    let name = |file: File| Some(unsafe { CStr::from_ptr(file.info.dlpi_name) }.to_owned());
    let mut path = containing(address, name)?;
    // The program's own name is empty.
    if path.is_empty() {
        path = CString::new(std::env::current_exe().ok()?.into_os_string().into_vec()).ok()?;
    }
    Some(keep(&path))
}
