// The messengers. Cast each to the type of the method before calling it.
#ifndef MINOBJC_MESSAGE_H
#define MINOBJC_MESSAGE_H

#include <objc/objc.h>
#include <objc/runtime.h>

// What a super send passes in place of its receiver.
struct objc_super {
  MINOBJC_UNRETAINED id receiver;
  MINOBJC_UNRETAINED Class super_class;
};

OBJC_EXPORT MINOBJC_MESSENGER(id, objc_msgSend, id, SEL);
// The lookup starts in super_class.
OBJC_EXPORT MINOBJC_MESSENGER(id, objc_msgSendSuper, struct objc_super *, SEL);
// The lookup starts above super_class.
OBJC_EXPORT MINOBJC_MESSENGER(id, objc_msgSendSuper2, struct objc_super *, SEL);
// The IMP of a method that does not exist.
OBJC_EXPORT MINOBJC_MESSENGER(id, _objc_msgForward, id, SEL);
// Takes a Method in place of the selector, and runs it.
OBJC_EXPORT MINOBJC_MESSENGER(id, method_invoke, id, Method);

#ifdef __x86_64__
// For a result that is returned in memory.
OBJC_EXPORT MINOBJC_MESSENGER(void, objc_msgSend_stret, id, SEL);
OBJC_EXPORT MINOBJC_MESSENGER(void, objc_msgSendSuper_stret, struct objc_super *, SEL);
OBJC_EXPORT MINOBJC_MESSENGER(void, objc_msgSendSuper2_stret, struct objc_super *, SEL);
OBJC_EXPORT MINOBJC_MESSENGER(void, _objc_msgForward_stret, id, SEL);
OBJC_EXPORT MINOBJC_MESSENGER(void, method_invoke_stret, id, Method);
// For a long double, and for a complex one.
OBJC_EXPORT MINOBJC_MESSENGER(long double, objc_msgSend_fpret, id, SEL);
OBJC_EXPORT MINOBJC_MESSENGER(_Complex long double, objc_msgSend_fp2ret, id, SEL);
#endif

#endif
