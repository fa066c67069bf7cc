// A class that counts its living instances.
#include "check.h"

static _Atomic int living;

@interface Counted : NSObject
@end
@implementation Counted
- (instancetype)init { return living++, [super init]; }
- (void)dealloc {
  living--;
  SUPER_DEALLOC;
}
@end
