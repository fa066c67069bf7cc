// A class compiled with ARC, for functions.m to copy.
#include <objc/NSObject.h>

@protocol Marked
@end

@interface Members : NSObject <Marked> {
  long number;
  id pair[2];
  __weak id observer;
}
@property(readonly) long number;
@end
@implementation Members
@synthesize number;
- (void)fillWith:(id)object { number = 7, pair[0] = pair[1] = observer = object; }
- (id)observer { return observer; }
@end
