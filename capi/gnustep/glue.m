// The functions of GNUstep's own runtime that GNUstep Base calls, built on Apple's interface.
#include <dlfcn.h>
#include <objc/objc-arc.h>
#include <stdlib.h>

IMP (*__objc_msg_forward2)(id, SEL);
void (*_objc_load_callback)(Class, struct objc_category *);
struct objc_slot *(*__objc_msg_forward3)(id, SEL);
id (*objc_proxy_lookup)(id, SEL);
id (*_objc_weak_load)(id);
Class (*_objc_class_for_boxing_foreign_exception)(int64_t);

// Counts and pools

id objc_retain_fast_np(id object) { return _objc_rootRetain(object); }
void objc_release_fast_np(id object) { _objc_rootRelease(object); }
BOOL objc_release_fast_no_destroy_np(id object) { return _objc_rootReleaseWasZero(object); }
size_t object_getRetainCount_np(id object) { return _objc_rootRetainCount(object); }

// minobjc knows a pool by the number of objects below it, plus one.
unsigned long objc_arc_autorelease_count_np(void) { return (unsigned long)objc_autoreleasePoolPush() - 1; }
// Apple's interface has no way to look into a pool.
unsigned long objc_arc_autorelease_count_for_object_np(id object) { return 0; }

// The runtime has classes for blocks already.
BOOL objc_create_block_classes_as_subclasses_of(Class root) { return NO; }

// Protocols

#undef class_conformsToProtocol
BOOL minobjc_gnustep_conforms(Class cls, Protocol *protocol) {
  while (cls && !class_conformsToProtocol(cls, protocol)) cls = class_getSuperclass(cls);
  return cls != Nil;
}

// Selectors and methods

SEL sel_registerTypedName_np(const char *name, const char *types) { return sel_registerName(name); }
const char *sel_getType_np(SEL sel) { return NULL; }
unsigned sel_copyTypes_np(const char *name, const char **types, unsigned room) { return 0; }

// For a message that has no method, the IMP is a closure that ends in -forwardInvocation:.
static IMP look_up(id receiver, Class cls, SEL sel) {
  IMP imp = class_getMethodImplementation(cls, sel);
  return imp == (IMP)_objc_msgForward ? __objc_msg_forward2(receiver, sel) : imp;
}

IMP objc_msg_lookup(id receiver, SEL sel) {
  return receiver ? look_up(receiver, object_getClass(receiver), sel) : (IMP)objc_msgSend;
}

IMP objc_msg_lookup_super(struct objc_super *super, SEL sel) {
  return look_up(super->receiver, super->super_class, sel);
}

struct objc_slot *objc_get_slot(Class cls, SEL sel) {
  static __thread struct objc_slot slots[2];
  static __thread unsigned turn;
  Method method = class_getInstanceMethod(cls, sel);
  struct objc_slot *slot = &slots[turn++ % 2];
  *slot = (struct objc_slot){method ? method_getTypeEncoding(method) : "", method_getImplementation(method)};
  return slot;
}

// Bundles

static void report_classes(const struct mach_header *image) {
  Dl_info file;
  if (!_objc_load_callback || !dladdr(image, &file)) return;
  unsigned count;
  const char **names = objc_copyClassNamesForImage(file.dli_fname, &count);
  for (unsigned index = 0; index < count; index++) _objc_load_callback(objc_getClass(names[index]), NULL);
  free(names);
}

// In forward.S.
void minobjc_gnustep_forward(void), minobjc_gnustep_forward_stret(void);

__attribute__((constructor)) static void connect(void) {
  objc_setForwardHandler(minobjc_gnustep_forward, minobjc_gnustep_forward_stret);
  objc_addLoadImageFunc(report_classes);
}
