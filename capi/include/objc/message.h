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

OBJC_EXPORT void objc_msgSend(void);
// The lookup starts in super_class.
OBJC_EXPORT void objc_msgSendSuper(void);
// The lookup starts above super_class.
OBJC_EXPORT void objc_msgSendSuper2(void);
// The IMP of a method that does not exist.
OBJC_EXPORT void _objc_msgForward(void);
// Takes a Method in place of the selector, and runs it.
OBJC_EXPORT void method_invoke(void);

#ifdef __x86_64__
// For a result that is returned in memory.
OBJC_EXPORT void objc_msgSend_stret(void);
OBJC_EXPORT void objc_msgSendSuper_stret(void);
OBJC_EXPORT void objc_msgSendSuper2_stret(void);
OBJC_EXPORT void _objc_msgForward_stret(void);
OBJC_EXPORT void method_invoke_stret(void);
// For a long double, and for a complex one.
OBJC_EXPORT void objc_msgSend_fpret(void);
OBJC_EXPORT void objc_msgSend_fp2ret(void);
#endif

#endif
