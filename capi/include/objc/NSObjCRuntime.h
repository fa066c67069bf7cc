// The integer types of <objc/NSObject.h>.
#ifndef MINOBJC_NSOBJCRUNTIME_H
#define MINOBJC_NSOBJCRUNTIME_H

#include <objc/objc.h>

typedef long NSInteger;
typedef unsigned long NSUInteger;
#define NSINTEGER_DEFINED 1

#ifndef NSIntegerMax
#define NSIntegerMax __LONG_MAX__
#define NSIntegerMin (-NSIntegerMax - 1)
#define NSUIntegerMax (NSIntegerMax * 2UL + 1)
#endif

#ifndef NS_DESIGNATED_INITIALIZER
#define NS_DESIGNATED_INITIALIZER __attribute__((objc_designated_initializer))
#endif

#endif
