// What GNUstep Base expects of its own runtime, beyond Apple's interface. ../../glue.m builds each on
// that interface. The other headers here are the other names under which GNUstep looks for these.
#ifndef MINOBJC_GNUSTEP_HOOKS_H
#define MINOBJC_GNUSTEP_HOOKS_H

#include <Block.h>
#include <objc/message.h>
#include <objc/objc-exception.h>
#include <objc/objc-internal.h>
#include <objc/runtime.h>

#ifdef __cplusplus
extern "C" {
#endif

struct objc_category;

struct objc_slot {
  const char *types;
  IMP method;
};

// GNUstep sets these, and the glue calls them.
extern IMP (*__objc_msg_forward2)(id receiver, SEL sel);
extern void (*_objc_load_callback)(Class cls, struct objc_category *category);

// GNUstep sets these too, for work that this runtime does by itself.
extern struct objc_slot *(*__objc_msg_forward3)(id receiver, SEL sel);
extern id (*objc_proxy_lookup)(id receiver, SEL sel);
extern id (*_objc_weak_load)(id object);
extern Class (*_objc_class_for_boxing_foreign_exception)(int64_t language);

IMP objc_msg_lookup(id receiver, SEL sel);
IMP objc_msg_lookup_super(struct objc_super *super, SEL sel);
// The result lasts until this thread's next call but one.
struct objc_slot *objc_get_slot(Class cls, SEL sel);

// A selector has no types here.
SEL sel_registerTypedName_np(const char *name, const char *types);
const char *sel_getType_np(SEL sel);
unsigned sel_copyTypes_np(const char *name, const char **types, unsigned room);

#ifdef __cplusplus
}
#endif
#endif
