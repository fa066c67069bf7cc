// For a root class or a Foundation. Apple's runtime exports these, and keeps their header private.
#ifndef MINOBJC_OBJC_INTERNAL_H
#define MINOBJC_OBJC_INTERNAL_H

#include <objc/objc.h>

// Like objc_allocateClassPair, in the caller's zeroed memory. Each side needs OBJC_MAX_CLASS_SIZE bytes at most.
#define OBJC_MAX_CLASS_SIZE (32 * sizeof(void *))
OBJC_EXPORT Class objc_initializeClassPair(Class superclass, const char *name, Class cls, Class metaclass);

// What NSObject's methods of these names do.
OBJC_EXPORT id _objc_rootAlloc(Class cls);
OBJC_EXPORT id _objc_rootAllocWithZone(Class cls, void *zone);
OBJC_EXPORT id _objc_rootInit(id object);
OBJC_EXPORT id _objc_rootRetain(id object);
OBJC_EXPORT id _objc_rootAutorelease(id object);
OBJC_EXPORT uintptr_t _objc_rootRetainCount(id object);
OBJC_EXPORT bool _objc_rootTryRetain(id object);
OBJC_EXPORT bool _objc_rootIsDeallocating(id object);
OBJC_EXPORT void _objc_rootDealloc(id object);
OBJC_EXPORT void *_objc_rootZone(id object);
OBJC_EXPORT uintptr_t _objc_rootHash(id object);

// After the last release the first sends -dealloc, and the second returns true for the caller to.
// The object then lasts until object_dispose or _objc_rootDealloc.
OBJC_EXPORT void _objc_rootRelease(id object);
OBJC_EXPORT bool _objc_rootReleaseWasZero(id object);

// What @autoreleasepool calls.
OBJC_EXPORT void *objc_autoreleasePoolPush(void);
OBJC_EXPORT void objc_autoreleasePoolPop(void *pool);

#endif
