// The class of protocols, for a program that gives it a category.
#ifndef MINOBJC_PROTOCOL_H
#define MINOBJC_PROTOCOL_H

#include <objc/NSObject.h>

#ifdef __OBJC__
@interface Protocol : NSObject
@end
#endif

#endif
