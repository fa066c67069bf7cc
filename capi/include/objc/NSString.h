// The class of @"literals" and descriptions. A program with a string class of its own leaves this out.
#ifndef MINOBJC_NSSTRING_H
#define MINOBJC_NSSTRING_H

#include <objc/NSObject.h>

#ifdef __OBJC__

// Strings are equal, and hash alike, when their text is the same.
@interface NSString : NSObject
// It is valid for as long as the string is.
@property(readonly) const char *UTF8String __attribute__((objc_returns_inner_pointer));
// In UTF-16 units.
@property(readonly) NSUInteger length;
@end

MINOBJC_CLASS_ALIAS(NSString, "__NSString");

#endif
#endif
