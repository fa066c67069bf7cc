// The macros with which Apple's headers mark their declarations, and which other code borrows.
#ifndef MINOBJC_OBJC_API_H
#define MINOBJC_OBJC_API_H

#include <objc/objc.h>

#define OBJC_API_VERSION 2
#define OBJC_NO_GC 1
#define OBJC_NO_GC_API 1

#ifdef __cplusplus
#define OBJC_EXTERN extern "C"
#else
#define OBJC_EXTERN extern
#endif
#define OBJC_IMPORT extern
#define OBJC_VISIBLE __attribute__((visibility("default")))
#define OBJC_INLINE __inline
#define OBJC_ARC_UNAVAILABLE MINOBJC_NOT_UNDER_ARC
#define OBJC_AVAILABLE(...)
#define OBJC_SWIFT_UNAVAILABLE(message)

#endif
