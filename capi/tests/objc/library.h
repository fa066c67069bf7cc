// The class of library.m, as its users see it: without its variables.
#include "check.h"

@interface Shipped : NSObject
- (int)version;
- (long)hiddenSum;
@end

@interface NSObject (Early)
+ (int)early;
@end
