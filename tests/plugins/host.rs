//! Loads a plug-in while two threads send.

use std::sync::atomic::{AtomicUsize, Ordering};

use minobjc::{Class, ClassBuilder, Obj, load_plugin};
use shared::Tool;

#[inline(never)]
fn teeth_of(tool: &Tool) -> u32 {
    tool.send(Tool::TEETH, ())
}

fn main() {
    let beside = |name| std::env::current_exe().unwrap().with_file_name(name);
    if std::env::args().len() > 1 {
        // The plug-in with a category on `Blade` comes second.
        for name in ["libplane.so", "libsaw.so"] {
            unsafe { load_plugin(beside(name)) }.unwrap();
        }
        let blade = Class::named("Blade").unwrap().new_instance().unwrap();
        return println!("a blade: {}", blade.call("length", &[]).unwrap());
    }
    let (tool, sends) = (Obj::new(Tool::new()), AtomicUsize::new(0));
    let mut classes = std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                while tool.price() + teeth_of(&tool) == 1 {
                    sends.fetch_add(1, Ordering::Relaxed);
                }
                assert_eq!(tool.price(), 100);
            });
        }
        while sends.load(Ordering::Relaxed) < 100_000 {}
        unsafe { load_plugin(beside("libsaw.so")) }.unwrap()
    });
    classes.sort_by_key(|class| class.name());
    println!("loaded {classes:?}");

    let saw: Obj<Tool> = classes[1].new_instance().unwrap().downcast().unwrap();
    println!("a saw: {}, {}", saw.name(), teeth_of(&saw));
    println!("the plug-in sees: {}", saw.call("inspect", &[tool.clone().into()]).unwrap());

    let classes = unsafe { load_plugin(beside("libplane.so")) }.unwrap();
    let plane = classes.iter().find(|class| class.name() == "Plane").unwrap();
    println!("a plane: {}", teeth_of(&plane.new_instance().unwrap().downcast().unwrap()));

    // The collector knows the probes inlined in the program and in the plug-in.
    if !cfg!(debug_assertions) {
        for function in [teeth_of as *const () as usize, saw.home()] {
            assert!((function..function + 200).any(minobjc_runtime::messengers::is_in_lookup));
        }
    }

    let stranger = beside("libstranger.so");
    println!("{}", unsafe { load_plugin(&stranger) }.unwrap_err());
    let path = std::ffi::CString::new(stranger.to_str().unwrap()).unwrap();
    let theirs = unsafe {
        let function = libc::dlsym(libc::dlopen(path.as_ptr(), libc::RTLD_NOW), c"tool_class".as_ptr());
        std::mem::transmute::<_, extern "C" fn() -> &'static Class>(function)()
    };
    println!("{}", ClassBuilder::new("Mixed", theirs).build().unwrap_err());
    println!("{}", unsafe { load_plugin(beside("libnothing.so")) }.unwrap_err());
}
