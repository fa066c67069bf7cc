// The basic types of Objective-C. docs/objective-c.md says where minobjc differs from Apple's runtime.
#ifndef MINOBJC_OBJC_H
#define MINOBJC_OBJC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
#define OBJC_EXPORT extern "C" __attribute__((visibility("default")))
#else
#define OBJC_EXPORT extern __attribute__((visibility("default")))
#endif

#ifdef __OBJC__
#define OBJC_ROOT_CLASS __attribute__((objc_root_class))
#define MINOBJC_UNRETAINED __unsafe_unretained
#else
#define MINOBJC_UNRETAINED
#endif

// Marks what ARC does by itself, and so forbids.
#define MINOBJC_NOT_UNDER_ARC
#ifdef __has_feature
#if __has_feature(objc_arc)
#undef MINOBJC_NOT_UNDER_ARC
#define MINOBJC_NOT_UNDER_ARC __attribute__((unavailable("not available under ARC")))
#endif
#endif

// A program that has defined these itself says so with this switch.
#if !defined(OBJC_TYPES_DEFINED) || !OBJC_TYPES_DEFINED
typedef struct objc_class *Class;
struct objc_object {
  Class isa;
};
typedef struct objc_object *id;
#endif
typedef struct objc_selector *SEL;

// Cast it to the method's real type before calling it. The older type needs no cast for a method that
// takes and returns only objects and integers, and that of the messengers follows it.
#if defined(OBJC_OLD_DISPATCH_PROTOTYPES) && OBJC_OLD_DISPATCH_PROTOTYPES
typedef id (*IMP)(id, SEL, ...);
#define MINOBJC_MESSENGER(Result, name, ...) Result name(__VA_ARGS__, ...)
#else
typedef void (*IMP)(void);
#define MINOBJC_MESSENGER(Result, name, ...) void name(void)
#endif

typedef signed char BOOL;
#define OBJC_BOOL_DEFINED
#define OBJC_BOOL_IS_CHAR 1
#define OBJC_BOOL_IS_BOOL 0
#define YES ((BOOL)1)
#define NO ((BOOL)0)

#ifndef nil
#ifdef __cplusplus
#define nil nullptr
#else
#define nil NULL
#endif
#endif
#ifndef Nil
#define Nil nil
#endif

OBJC_EXPORT SEL sel_registerName(const char *name);
OBJC_EXPORT SEL sel_getUid(const char *name);
OBJC_EXPORT const char *sel_getName(SEL sel);
OBJC_EXPORT BOOL sel_isEqual(SEL a, SEL b);
// Whether this is a selector, and not some other string.
OBJC_EXPORT BOOL sel_isMapped(SEL sel);

OBJC_EXPORT const char *object_getClassName(id object);
// The extra bytes asked of class_createInstance or objc_allocateClassPair.
OBJC_EXPORT void *object_getIndexedIvars(id object);

#include <objc/image.h>

#endif
