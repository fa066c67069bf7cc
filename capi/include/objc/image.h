// Loads the Objective-C of the executable or library that includes this, before its other
// constructors run. objc.h includes it, and one source file in each image is enough.
#ifndef MINOBJC_IMAGE_H
#define MINOBJC_IMAGE_H

#include <objc/objc.h>

// In the order of `Image` in capi/src/loader/abi.rs.
#define MINOBJC_SECTIONS(X)                                                     \
  X(objc_imageinfo) X(objc_selrefs) X(objc_protolist) X(objc_protorefs)         \
  X(objc_classlist) X(objc_classrefs) X(objc_catlist)

// The linker defines these around each section that the image has.
#define MINOBJC_DECLARE(section)                                                \
  extern char __start_##section[] __attribute__((weak, visibility("hidden")));  \
  extern char __stop_##section[] __attribute__((weak, visibility("hidden")));
#define MINOBJC_BOUNDS(section) __start_##section, __stop_##section,

MINOBJC_SECTIONS(MINOBJC_DECLARE)

OBJC_EXPORT void _minobjc_load_image(char *const *sections);

// Being weak and hidden, it is shared by the source files of one image.
extern int _minobjc_image_is_loaded;
__attribute__((weak, visibility("hidden"))) int _minobjc_image_is_loaded;

__attribute__((constructor(101))) static void _minobjc_image_constructor(void) {
  static char *const sections[] = {MINOBJC_SECTIONS(MINOBJC_BOUNDS)};
  if (!_minobjc_image_is_loaded++)
    _minobjc_load_image(sections);
}

// Lets Objective-C name and subclass a class that is defined in Rust. Write it at file scope in
// one source file of the image, and declare the class with an @interface that has no variables.
#define MINOBJC_RUST_CLASS(name)                                                \
  MINOBJC_PLACEHOLDER(name, class, "OBJC_CLASS_$_" #name);                      \
  MINOBJC_PLACEHOLDER(name, metaclass, "OBJC_METACLASS_$_" #name)

// A class with no isa, and with its name for data. The loader swaps in the real one.
#define MINOBJC_PLACEHOLDER(name, side, symbol)                                 \
  static const char *const _minobjc_##side##_##name[5] __asm__("minobjc_" #side "_" #name) \
      __attribute__((used)) = {0, 0, 0, 0, #name};                              \
  __asm__(".weak \"" symbol "\"\n.set \"" symbol "\", minobjc_" #side "_" #name)

#endif
