// Loads the Objective-C of the executable or library that includes this, before its other
// constructors run. objc.h includes it, and one source file in each image is enough.
//
// minobjc-clang includes it ahead of every source file. So it includes nothing, and uses no name that
// a program might.
#if defined(__OBJC__) && !defined(MINOBJC_IMAGE_H)
#define MINOBJC_IMAGE_H
#pragma clang system_header

// In the order of `Image` in capi/src/loader/abi.rs.
#define MINOBJC_SECTIONS(X)                                                     \
  X(objc_imageinfo) X(objc_selrefs) X(objc_protolist) X(objc_protorefs)         \
  X(objc_classlist) X(objc_classrefs) X(objc_superrefs) X(objc_catlist)

// The linker defines these around each section that the image has.
#define MINOBJC_DECLARE(section)                                                \
  extern char __start_##section[] __attribute__((__weak__, __visibility__("hidden"))); \
  extern char __stop_##section[] __attribute__((__weak__, __visibility__("hidden")));
#define MINOBJC_BOUNDS(section) __start_##section, __stop_##section,

MINOBJC_SECTIONS(MINOBJC_DECLARE)

#ifdef __cplusplus
extern "C"
#endif
__attribute__((__visibility__("default"))) void _minobjc_load_image(char **);

// Being weak and hidden, these are shared by the source files of one image.
extern char *_minobjc_image[];
__attribute__((__weak__, __used__, __visibility__("hidden"))) char *_minobjc_image[] = {
    (char *)_minobjc_load_image, 0, MINOBJC_SECTIONS(MINOBJC_BOUNDS)};
extern int _minobjc_image_is_loaded;
__attribute__((__weak__, __visibility__("hidden"))) int _minobjc_image_is_loaded;

// Lets the loader find this image before its constructor has run.
__asm__(".pushsection .note.minobjc, \"a\", %note\n"
        ".balign 4\n"
        ".long 8, 4, 1\n"
        ".asciz \"minobjc\"\n"
        ".long _minobjc_image - .\n"
        ".popsection");

__attribute__((__constructor__(101))) static void _minobjc_image_constructor(void) {
  if (!_minobjc_image_is_loaded++)
    _minobjc_load_image(_minobjc_image);
}

// Lets Objective-C name and subclass a class that is defined in Rust. Write it at file scope in
// one source file of the image, and declare the class with an @interface that has no variables.
// Rust then sees the subclasses' instances, and may use and release them on any thread.
#define MINOBJC_RUST_CLASS(name) MINOBJC_CLASS_ALIAS(name, #name)

// Makes `name`, in compiled code, mean the class that the runtime knows by the string `real`.
#define MINOBJC_CLASS_ALIAS(name, real)                                         \
  MINOBJC_PLACEHOLDER(name, real, 0, "OBJC_CLASS_$_" #name);                    \
  MINOBJC_PLACEHOLDER(name, real, 1, "OBJC_METACLASS_$_" #name)

// A class (side 0) or metaclass with no isa, and its name for data. The loader swaps in the real one.
#define MINOBJC_PLACEHOLDER(name, real, side, symbol)                           \
  static const char *const _minobjc_##side##_##name[5] __asm__("minobjc_" #side "_" #name) \
      __attribute__((__used__)) = {0, 0, 0, (const char *)side, real};              \
  __asm__(".weak \"" symbol "\"\n.set \"" symbol "\", minobjc_" #side "_" #name)

#endif
